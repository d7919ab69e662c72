//! Following what awaits approval, across restarts of the participant.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon).

use std::collections::HashMap;
use std::convert::Infallible;

use futures::future::try_join_all;
use qpso_net::Backoff;
use qpso_proto::{Offer, WatchPendingRequest};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::call::Call;
use crate::client::Client;
use crate::consent::as_pending;
use crate::context::Context;
use crate::error::Error;
use crate::event::Event;
use crate::remote::Participant;

impl Client {
    /// Sends an [`Event::Pending`] for each session or job that awaits your approval: those that do now, and
    /// then each as it arrives. It goes on until it is dropped, and waits for a participant that restarts.
    pub fn watch_pending(&self) -> Call<()> {
        self.at_participant(async |lanes, context| {
            let (sender, mut arrivals) = unbounded_channel();
            let listening = try_join_all(lanes.iter().map(|lane| listen(lane, &sender, context)));
            // For each session or job, the lane and the session whose question was passed on.
            let mut announced = HashMap::<String, (&Participant, String)>::new();
            let announcing = async {
                while let Some((lane, offer)) = arrivals.recv().await {
                    let id = offer.session.as_ref().map(|session| session.id.clone()).unwrap_or_default();
                    let pending = as_pending(lanes, offer).await;
                    if let Some((lane, id)) = announced.get(pending.id())
                        && lane.offer(id).await.is_ok_and(|offer| !offer.awaiting_approval.is_empty())
                    {
                        continue;
                    }
                    announced.insert(pending.id().into(), (lane, id));
                    context.send(Event::Pending(pending.into()));
                }
            };
            tokio::select! {
                failure = listening => failure.map(drop),
                () = announcing => Ok(()),
            }
        })
    }
}

/// Passes on what one lane sends. It fails if the lane refuses, or has never answered.
async fn listen<'a>(
    lane: &'a Participant,
    arrivals: &UnboundedSender<(&'a Participant, Offer)>,
    context: &Context,
) -> Result<Infallible, Error> {
    let (oversight, mut has_answered, mut is_away) = (lane.oversight(), false, false);
    loop {
        match oversight.call(async |it| it.watch_pending(WatchPendingRequest {}).await).await {
            Ok(mut offers) => {
                (has_answered, is_away) = (true, false);
                while let Ok(Some(offer)) = offers.message().await {
                    _ = arrivals.send((lane, offer));
                }
            }
            Err(Error::Unavailable(_)) if is_away => {}
            Err(error @ Error::Unavailable(_)) if has_answered => {
                context.alert(format!("{error}. Trying again"));
                is_away = true;
            }
            Err(error) => return Err(error),
        }
        Backoff::default().pause().await;
    }
}
