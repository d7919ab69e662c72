//! `qpso approve`, `qpso decline` and `qpso session list --pending`

use clap::Args;
use qpso_net::quoted;
use qpso_proto::{DeclineRequest, ListRequest, Offer};
use serde_json::{Value, json};

use super::session::Named;
use crate::connect::{Participant, collect, reference};
use crate::output::Console;
use crate::{Error, view};

#[derive(Args)]
pub struct Approve {
    #[command(flatten)]
    session: Named,
}

#[derive(Args)]
pub struct Decline {
    /// Shown to everyone in the session
    #[arg(long, default_value = "")]
    reason: String,
    #[command(flatten)]
    session: Named,
}

impl Approve {
    pub async fn run(self, console: Console) -> Result<(), Error> {
        let Named { id, connection } = self.session;
        let offer = connection.participant()?.call(async |owner| owner.approve(reference(&id)).await).await?;
        console.show(&offer_json(&offer), format!("approved:\n{}", offer_terms(&offer)))
    }
}

impl Decline {
    pub async fn run(self, console: Console) -> Result<(), Error> {
        let Named { id, connection } = self.session;
        let request = DeclineRequest { session_id: id, reason: self.reason };
        let offer =
            connection.participant()?.call(async |owner| owner.decline(request.clone()).await).await?;
        console.show(&offer_json(&offer), "declined")
    }
}

fn offer_json(offer: &Offer) -> Value {
    let mut object = offer.session.as_ref().map_or(json!({}), view::session);
    object["awaiting_approval"] = Some(offer.awaiting_approval.clone()).filter(|why| !why.is_empty()).into();
    object
}

fn offer_terms(offer: &Offer) -> String {
    offer.session.as_ref().map(view::terms).unwrap_or_default()
}

pub async fn list_pending(participant: &Participant, limit: usize, console: Console) -> Result<(), Error> {
    let page = async |request: ListRequest| {
        let page = participant.call(async |owner| owner.list_offers(request.clone()).await).await?;
        Ok((
            page.offers.into_iter().filter(|offer| !offer.awaiting_approval.is_empty()).collect(),
            page.next_page_token,
        ))
    };
    let offers: Vec<Offer> = collect(limit, page).await?;
    let texts: Vec<String> = offers
        .iter()
        .map(|offer| format!("{}\nasks because  {}", offer_terms(offer), quoted(&offer.awaiting_approval)))
        .collect();
    let text = if texts.is_empty() { "no session awaits approval".into() } else { texts.join("\n\n") };
    console.show(&json!({"sessions": offers.iter().map(offer_json).collect::<Vec<_>>()}), text)
}
