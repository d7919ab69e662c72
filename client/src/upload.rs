//! Sending a set to the caller's own participant.

use std::io;

use futures::Stream;
use qpso_elements::internal::{Columns, Decimal};
use qpso_net::is_transient;
use qpso_proto::{AddSetRequest, Column, ListSetsRequest, SetInfo};
use tokio::sync::mpsc;
use tonic::Response;

use crate::error::Error;
use crate::remote::Participant;

/// The size at which a message is sent, well under gRPC's usual limit of 4 MiB.
const MESSAGE_BYTES: usize = 1 << 20;

/// Packs elements into messages as these are sent, so that a large set is never copied whole.
pub struct Messages {
    message: AddSetRequest,
    bytes: usize,
    sender: mpsc::Sender<AddSetRequest>,
}

impl Messages {
    pub fn add_to_universe(&mut self, element: &str) -> io::Result<()> {
        self.message.universe.push(element.into());
        self.send_if_full(element)
    }

    pub fn add_to_set(&mut self, element: &str) -> io::Result<()> {
        self.message.elements.push(element.into());
        self.send_if_full(element)
    }

    /// Adds the set's element number `index`, with its cells. A row's keys must follow each other by rank.
    pub fn add_with_cells(&mut self, element: &str, index: usize, columns: &Columns) -> io::Result<()> {
        // Each of a row's keys has its whole value, and the participant adds up what it is sent.
        let is_first = columns.rows.as_ref().is_none_or(|rows| rows.ranks[index] == 0);
        let values = columns.values.iter().map(|it| {
            Decimal { units: if is_first { it.units[index].into() } else { 0 }, places: it.places }
                .to_string()
        });
        let groups = columns.groups.iter().map(|it| {
            usize::from(it.numbers[index]).checked_sub(1).map_or_else(String::new, |at| it.names[at].clone())
        });
        for (column, cell) in
            self.message.sums.iter_mut().chain(&mut self.message.groups).zip(values.chain(groups))
        {
            self.bytes += cell.len() + 3;
            column.cells.push(cell);
        }
        self.message.rows.extend(columns.rows.as_ref().map(|rows| u64::from(rows.numbers[index])));
        self.bytes += 5 * usize::from(columns.rows.is_some());
        self.add_to_set(element)
    }

    fn send_if_full(&mut self, added: &str) -> io::Result<()> {
        self.bytes += added.len() + 3;
        if self.bytes >= MESSAGE_BYTES { self.send() } else { Ok(()) }
    }

    fn send(&mut self) -> io::Result<()> {
        self.bytes = 0;
        let [sums, groups] =
            [&self.message.sums, &self.message.groups].map(|all| named(all.iter().map(|it| &it.name)));
        let next = AddSetRequest { sums, groups, ..AddSetRequest::default() };
        self.sender
            .blocking_send(std::mem::replace(&mut self.message, next))
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

/// Returns columns of these names, with no cells yet.
pub fn named<'a>(names: impl IntoIterator<Item = &'a String>) -> Vec<Column> {
    names.into_iter().map(|name| Column { name: name.clone(), cells: Vec::new() }).collect()
}

/// Streams the messages that `fill` makes on a thread of its own. `first` has the fields of the first
/// message. If `fill` fails, no message is marked last, so the daemon stores nothing.
pub fn stream(
    first: AddSetRequest,
    fill: impl FnOnce(&mut Messages) -> io::Result<()> + Send + 'static,
) -> impl Stream<Item = AddSetRequest> {
    let (sender, mut receiver) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let mut messages = Messages { message: first, bytes: 0, sender };
        fill(&mut messages)?;
        messages.message.last = true;
        messages.send()
    });
    futures::stream::poll_fn(move |context| receiver.poll_recv(context))
}

/// Looks up the participant's set of this name. Since an upload cannot be retried, this call also waits
/// for a daemon that is starting. A failed listing counts as no set: an older daemon fails to list a damaged
/// set, which the upload may be about to replace.
pub async fn existing(participant: &Participant, name: &str) -> Result<Option<SetInfo>, Error> {
    let listed = participant.call(async |owner| match owner.list_sets(ListSetsRequest {}).await {
        Err(status) if is_transient(&status) => Err(status),
        answer => Ok(answer.unwrap_or_else(|_| Response::new(Default::default()))),
    });
    Ok(listed.await?.sets.into_iter().find(|set| set.name == name))
}
