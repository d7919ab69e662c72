//! `qpso approve`, `qpso decline` and `qpso session list --pending`

use clap::Args;
use qpso_net::quoted;
use qpso_proto::{Consent, DeclineRequest, Holding, Label, ListRequest, Offer};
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
        let offer =
            connection.participant(console)?.call(async |owner| owner.approve(reference(&id)).await).await?;
        console.show(&offer_json(&offer), format!("approved:\n{}", offer_terms(&offer)))
    }
}

impl Decline {
    pub async fn run(self, console: Console) -> Result<(), Error> {
        let Named { id, connection } = self.session;
        let request = DeclineRequest { session_id: id, reason: self.reason };
        let offer =
            connection.participant(console)?.call(async |owner| owner.decline(request.clone()).await).await?;
        console.show(&offer_json(&offer), "declined")
    }
}

pub fn offer_json(offer: &Offer) -> Value {
    let mut object = offer.session.as_ref().map_or(json!({}), view::session);
    object["awaiting_approval"] = Some(offer.awaiting_approval.clone()).filter(|why| !why.is_empty()).into();
    object["exposes"] = offer.exposes.clone().into();
    object["consent"] = Consent::label_of(offer.consent).into();
    object["result"] = Holding::label_of(offer.result).into();
    object
}

fn offer_terms(offer: &Offer) -> String {
    let labels = ["exposes"].into_iter().chain(std::iter::repeat(""));
    let exposes = labels.zip(offer.exposes.iter().map(|sentence| quoted(sentence)));
    let asks = Some(("asks because", quoted(&offer.awaiting_approval))).filter(|(_, why)| !why.is_empty());
    let terms = offer.session.iter().flat_map(view::terms);
    view::table(terms.chain(asks).chain(exposes).map(|(name, value)| [name.into(), value]))
}

/// Up to `limit` of the participant's offers that are wanted, newest first.
pub async fn offers(
    participant: &Participant,
    limit: usize,
    is_wanted: fn(&Offer) -> bool,
) -> Result<Vec<Offer>, Error> {
    let page = async |request: ListRequest| {
        let page = participant.call(async |owner| owner.list_offers(request.clone()).await).await?;
        Ok((page.offers.into_iter().filter(is_wanted).collect(), page.next_page_token))
    };
    collect(limit, page).await
}

pub async fn list_pending(participant: &Participant, limit: usize, console: Console) -> Result<(), Error> {
    let offers = offers(participant, limit, |offer| !offer.awaiting_approval.is_empty()).await?;
    let texts: Vec<String> = offers.iter().map(offer_terms).collect();
    let text = if texts.is_empty() { "no session awaits approval".into() } else { texts.join("\n\n") };
    console.show(&json!({"sessions": offers.iter().map(offer_json).collect::<Vec<_>>()}), text)
}
