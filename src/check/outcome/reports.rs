//! The disposition notifications of a flow: who reported what, and whether the report got back to the sender.

use foldhash::{HashMap, HashSet};

use super::below::addressee;
use super::cause::Cause;
use super::code::{Code, Delivery};
use super::evidence::{ContentPath, Evidence};
use super::members::Offers;
use super::wording::describe;
use crate::content::binary::{Binary, Ie, MessageType, Uuid};
use crate::protocol::value;
use crate::track::{Exchange, Hop};

/// What a notification says of the content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disposition {
    Delivered,
    Read,
    Undelivered,
    /// The system allows no reports, so none will come.
    Prevented,
    FileAccepted,
    FileRejected,
    FileDeferred,
}

impl Disposition {
    fn of(notification: &Binary) -> Option<Self> {
        Some(match notification.disposition()? {
            "DELIVERED" | "DELIVERED AND READ" | "FILE DOWNLOAD COMPLETED" => Self::Delivered,
            "READ" => Self::Read,
            "UNDELIVERED" => Self::Undelivered,
            "DISPOSITION PREVENTED BY SYSTEM" => Self::Prevented,
            "FILE DOWNLOAD REQUEST ACCEPTED" => Self::FileAccepted,
            "FILE DOWNLOAD REQUEST REJECTED" => Self::FileRejected,
            "FILE DOWNLOAD DEFERRED" => Self::FileDeferred,
            _ => return None,
        })
    }

    pub fn confirms(self) -> bool {
        matches!(self, Self::Delivered | Self::Read)
    }
}

/// One notification on one hop.
#[derive(Clone, Copy)]
pub struct Report<'a> {
    pub exchange: &'a Exchange,
    pub disposition: Disposition,
    pub message: Uuid,
}

/// An SDS or FD request, on the first hop that shows it.
pub struct Original<'a> {
    pub exchange: &'a Exchange,
    /// Whether its sender asks to hear of its delivery.
    pub asks: bool,
    /// The MCData ID of its sender.
    sender: Option<String>,
}

#[derive(Default)]
pub struct Reports<'a> {
    pub originals: HashMap<Uuid, Original<'a>>,
    /// By the index of the member who made them, in the order of the capture.
    by_member: HashMap<usize, Vec<Report<'a>>>,
    /// The notifications from the inviter of a session, and those that do not name their sender.
    pub others: Vec<Report<'a>>,
    /// The messages on which an unnamed delivery report got back to the sender, and those with any report.
    returned: HashSet<Uuid>,
    reported: HashSet<Uuid>,
}

fn asks_for_delivery(signalling: &Binary) -> bool {
    signalling.has(Ie::FdDispositionRequest) || signalling.named(Ie::SdsDispositionRequest).is_some_and(|asked| asked.contains("DELIVERY"))
}

/// Whether a request goes the way of the offer that set its session up.
pub fn is_from_inviter(exchange: &Exchange) -> bool {
    match (exchange.hop(), exchange.beginning().hop()) {
        (Hop::Unknown, _) | (_, Hop::Unknown) => exchange.context.as_ref().is_none_or(|context| context.reversed != Some(true)),
        (own, offered) => own == offered,
    }
}

impl<'a> Reports<'a> {
    pub fn new(evidence: &Evidence<'a>, offers: &mut Offers<'a>) -> Self {
        let mut reports = Self::default();
        for exchange in evidence.flow.exchanges() {
            let request = exchange.request.referral();
            for binary in request.binaries() {
                let Some(id) = binary.uuid(Ie::MessageId) else { continue };
                if let Some(disposition) = Disposition::of(binary) {
                    reports.add(evidence, offers, Report { exchange, disposition, message: id }, binary);
                } else if matches!(binary.kind, Some(MessageType::SdsSignalling | MessageType::FdSignalling | MessageType::SdsOffNetwork)) {
                    let original = reports.originals.entry(id).or_insert(Original { exchange, asks: false, sender: None });
                    // No notification is due for an attempt that was redirected or refused.
                    original.asks |= asks_for_delivery(binary)
                        && !exchange.is_refused()
                        && exchange.hop() == original.exchange.hop()
                        && !evidence.is_superseded(exchange);
                    if original.sender.is_none() {
                        original.sender = request.caller().map(|caller| evidence.mcdata_id(caller).into());
                    }
                }
            }
        }
        reports
    }

    fn add(&mut self, evidence: &Evidence<'a>, offers: &mut Offers<'a>, report: Report<'a>, notification: &Binary) {
        self.reported.insert(report.message);
        let is_for_invitee = offers.service.content == ContentPath::Session
            && self.originals.get(&report.message).is_some_and(|it| !is_from_inviter(it.exchange));
        let index = if is_for_invitee {
            None
        } else if offers.is_one_to_one && !offers.members.is_empty() {
            Some(0)
        } else {
            reporter(evidence, offers, report.exchange, notification)
        };
        match index {
            Some(index) => self.by_member.entry(index).or_default().push(report),
            None => {
                if report.disposition == Disposition::Delivered && self.has_returned(evidence, &report) {
                    self.returned.insert(report.message);
                }
                self.others.push(report);
            }
        }
    }

    pub fn of(&self, member: usize) -> &[Report<'a>] {
        self.by_member.get(&member).map_or(&[], Vec::as_slice)
    }

    /// The messages that ask for a delivery report and that nobody has reported on.
    pub fn unreported(&self) -> impl Iterator<Item = &Original<'a>> {
        self.originals.iter().filter(|(id, original)| original.asks && !self.reported.contains(id)).map(|(_, original)| original)
    }

    /// Whether a report is on the hop where its message was first seen, on its way back.
    fn is_on_last_hop(&self, report: &Report) -> bool {
        let position = |hop| Hop::CHAIN.iter().position(|it| *it == hop);
        let origin = self.originals.get(&report.message).and_then(|original| position(original.exchange.hop()));
        origin.zip(position(report.exchange.hop())).is_none_or(|(origin, own)| origin + own >= Hop::CHAIN.len() - 1)
    }

    /// The user to whom a report is addressed, if that is not the sender of its message.
    fn wrong_addressee<'b>(&self, evidence: &Evidence<'b>, report: &Report<'b>) -> Option<&'b str> {
        let sender = self.originals.get(&report.message)?.sender.as_deref()?;
        let to = report.exchange.request.address("To");
        let named = addressee(report.exchange).filter(|named| to.is_none_or(|to| !value::same_identity(to, named)))?;
        Some(evidence.mcdata_id(named)).filter(|user| !value::same_user(user, sender))
    }

    fn has_returned(&self, evidence: &Evidence<'a>, report: &Report<'a>) -> bool {
        self.is_on_last_hop(report)
            && self.wrong_addressee(evidence, report).is_none()
            && evidence.cause_of(report.exchange).is_none_or(|it| !it.is_failure())
    }

    /// Why the sender did not hear that a member has the content, if the capture should show that it did.
    pub fn lost_report(&self, evidence: &Evidence<'a>, member: usize) -> Option<Cause> {
        // A READ may wait at a server, so only its refusal counts.
        let is_due = |report: &&Report| {
            report.disposition == Disposition::Delivered || report.disposition == Disposition::Read && report.exchange.is_refused()
        };
        let delivered = || self.of(member).iter().filter(is_due);
        let confirmations = self.of(member).iter().filter(|report| report.disposition.confirms());
        let returned: HashSet<Uuid> =
            confirmations.filter(|report| self.has_returned(evidence, report)).map(|report| report.message).collect();
        let mut lost = delivered().filter(|report| !returned.contains(&report.message) && !self.returned.contains(&report.message));
        let furthest = lost.next_back()?;
        let (exchange, effect) = (furthest.exchange, "it arrived, but its notification did not reach the sender");
        let cause = if let Some(user) = self.wrong_addressee(evidence, furthest) {
            Cause::open(Code::Misdelivered, format!("it went to {user}"), &[&exchange.request])
        } else if let Some(cause) = evidence.cause_of(exchange) {
            Cause { code: if cause.is_failure() { Code::NotConfirmed } else { cause.code }, result: Delivery::Unknown, ..cause }
        } else {
            let text = format!("{} accepted the notification, but does not pass it on in this capture", describe(exchange.receiver()));
            Cause::open(Code::NotPassedOn, text, &[&exchange.request])
        };
        Some(cause.stopping(effect))
    }
}

/// The index of the member of a group who made a notification.
fn reporter<'a>(evidence: &Evidence<'a>, offers: &mut Offers<'a>, exchange: &'a Exchange, notification: &Binary) -> Option<usize> {
    if let Some(user) = notification.text(Ie::SenderId) {
        if exchange.hop() == Hop::Client
            && let Some(public) = exchange.request.address("From")
        {
            offers.identify(public, &user);
        }
        return Some(offers.member(evidence, &user));
    }
    if exchange.request.binaries().nth(1).is_some() {
        return None;
    }
    // In a session, it comes back on the member's own leg.
    let own_leg = || if exchange.is_initial() || is_from_inviter(exchange) { None } else { addressee(exchange.beginning()) };
    let named_by_server = || evidence.flow.onward(exchange).find_map(|onward| onward.request.caller());
    if let Some(user) = exchange.request.caller().or_else(own_leg).or_else(named_by_server) {
        return Some(offers.member(evidence, user));
    }
    if exchange.hop() != Hop::Client {
        return None;
    }
    let user = evidence.state.directory.user(exchange)?;
    let at_host = || {
        offers
            .members
            .iter()
            .position(|it| it.legs.iter().any(|leg| leg.hop() == Hop::Terminating && leg.receiver().address == exchange.sender().address))
    };
    offers.find(user).or_else(at_host).or_else(|| Some(offers.member(evidence, user)))
}

/// The latest UNDELIVERED among these reports that no later DELIVERED or READ cancels.
pub fn undelivered<'a, 'b>(reports: &'b [Report<'a>]) -> Option<&'b Report<'a>> {
    let mut confirmed = HashSet::default();
    let mut latest = None;
    for report in reports.iter().rev() {
        if report.disposition.confirms() {
            confirmed.insert(report.message);
        } else if report.disposition == Disposition::Undelivered && !confirmed.contains(&report.message) {
            latest = latest.or(Some(report));
        }
    }
    latest
}
