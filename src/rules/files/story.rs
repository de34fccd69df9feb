//! Whether a file reached each recipient, and if not, where it stopped.

use super::reception::{ACCEPTED, COMPLETED, DEFERRED, REJECTED};
use super::release::{AUTHORISED, INTENT, REQUEST_STAGE, RESPONSE, STOPPED};
use crate::capture::FrameNumber;
use crate::mcdata::binary::{Binary, Ie};
use crate::mcdata::{Message, info};
use crate::protocol::http::ContentRange;
use crate::protocol::transfer::Ending;
use crate::protocol::{Method, value};
use crate::rules::story::{Outcome, Story, describe};
use crate::track::family::files::{is_answer, location, release_stage, storage_url};
use crate::track::{Exchange, Flow, Hop, Kind, State};

pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    match flow.kind() {
        Kind::Discovery
        | Kind::Upload
        | Kind::Download
        | Kind::Fd
        | Kind::FdDisposition
        | Kind::FdNetworkNotification
        | Kind::FdTermination => distribution(flow, state, story),
        Kind::DeferredList => deferred_list(flow, story),
        Kind::MessageStore => {
            let request = &flow.first().request;
            story.from = request.token_user().or(story.from.take());
            story.to = request.url().map(|url| url.authority.into());
            story.content = state.files.operation(request).map(|operation| operation.purpose.into());
        }
        Kind::StoreControl => {
            let request = &flow.first().request;
            let setting = |place: usize, what| match request.flag(info::STORE_ALL[place]) {
                Some(keeps) => Some(format!("{} all {what}", if keeps { "enable" } else { "disable" })),
                None => Some(format!("{} listed {what}", request.info(info::STORE_LISTED[place])?)),
            };
            story.content =
                [setting(0, "private"), setting(1, "group")].into_iter().flatten().reduce(|one, other| format!("{one}, {other}"));
        }
        _ => {}
    }
}

fn of_kind(flow: &Flow, kind: Kind) -> impl DoubleEndedIterator<Item = &Exchange> {
    flow.exchanges().filter(move |exchange| exchange.kind == kind)
}

fn deferred_list(flow: &Flow, story: &mut Story) {
    match flow.exchanges().find(|it| is_answer(&it.request)) {
        Some(list) => {
            story.content =
                list.request.signalling().and_then(|it| it.number(Ie::NumberOfPayloads)).map(|count| format!("{count} deferred"))
        }
        None if story.outcome == Outcome::Succeeded => {
            story.leave_open("the list is not in this capture".into(), [flow.first().request.frame()])
        }
        None => {}
    }
}

fn distribution(flow: &Flow, state: &State, story: &mut Story) {
    let (offer, upload) = (of_kind(flow, Kind::Fd).next(), of_kind(flow, Kind::Upload).next_back());
    if let Some(offer) = offer {
        *story = Story::starting_at(offer, flow, state);
        story.to = offer.request.info(info::CALLED_ALIAS).map(Into::into).or(story.to.take());
        story.from = upload.and_then(|it| it.request.caller()).map(Into::into).or(story.from.take());
        story.content = offer.request.content_caption();
        if story.outcome == Outcome::Failed {
            return explain_refusal(flow, story);
        }
    } else if let Some(upload) = upload {
        *story = Story::starting_at(upload, flow, state);
        story.to = upload.request.subject().map(Into::into).or(upload.request.url().map(|url| url.to_string()));
        story.content = upload.request.files().next().map(|file| format!("{} octets", file.part.size()));
        if let Some(problem) = upload_problem(upload) {
            return problem.tell(story);
        }
        story.succeed();
    } else if flow.kind() == Kind::Discovery {
        return discovery(flow, story);
    } else if flow.kind() == Kind::Download {
        let request = &flow.first().request;
        (story.from, story.to) = (request.token_user().or(story.from.take()), request.url().map(|url| url.to_string()));
        if of_kind(flow, Kind::Download).any(|it| it.method() == Some(Method::Get)) {
            story.succeed();
        }
    } else if let Some(signalling) = flow.first().request.signalling() {
        story.content = signalling.disposition().or(signalling.named(Ie::NotificationType)).map(Into::into).or(story.content.take());
    }
    let recipients = recipients(flow, state);
    let has_it = recipients.iter().filter(|it| it.has_file()).count();
    let asks = offer.and_then(|it| it.request.signalling()).is_some_and(|it| it.has(Ie::FdDispositionRequest));
    let problems = recipients.iter().filter_map(|recipient| recipient.problem(asks));
    let problem = release(flow).filter(|_| has_it == 0 || has_it < recipients.len()).into_iter().chain(problems);
    match problem.min_by_key(|problem| !problem.is_final) {
        Some(_) if story.outcome == Outcome::Failed => {}
        Some(mut problem) => {
            if has_it > 0 {
                problem.cause += &format!("; {has_it} of {} recipients got it", recipients.len());
            }
            problem.tell(story);
        }
        None if has_it > 0 && story.outcome == Outcome::Incomplete => story.succeed(),
        None if !recipients.is_empty() || story.outcome != Outcome::Succeeded => {}
        None => match (of_kind(flow, Kind::Fd).next_back(), upload) {
            (Some(last), _) if last.response().is_some_and(|it| it.warnings().any(|warning| warning.code == Some(215))) => {
                open("the server queued it, and nothing later is in this capture".into(), last.response().unwrap_or(&last.request))
                    .tell(story);
            }
            (Some(last), _) if asks => {
                let cause = format!("{} accepted it, but no recipient's report is in this capture", describe(last.receiver()));
                open(cause, &last.request).tell(story);
            }
            (None, Some(upload)) => {
                open("it was uploaded, but no FD request with its URL is in this capture".into(), &upload.request).tell(story)
            }
            _ => {}
        },
    }
}

struct Problem {
    cause: String,
    frame: FrameNumber,
    /// Whether the capture shows that this is how it ended.
    is_final: bool,
}

impl Problem {
    fn tell(self, story: &mut Story) {
        if self.is_final { story.fail(self.cause, [self.frame]) } else { story.leave_open(self.cause, [self.frame]) }
    }
}

fn failed(cause: String, evidence: &Message) -> Problem {
    Problem { cause, frame: evidence.frame(), is_final: true }
}

fn open(cause: String, evidence: &Message) -> Problem {
    Problem { is_final: false, ..failed(cause, evidence) }
}

fn discovery(flow: &Flow, story: &mut Story) {
    let answer = flow.exchanges().find(|it| is_answer(&it.request)).map(|it| &it.request);
    match answer.map(|answer| (answer, storage_url(answer))) {
        _ if story.outcome == Outcome::Failed => {}
        Some((_, Some(url))) => story.content = Some(url.to_string()),
        Some((answer, None)) if answer.info_element(info::CONTROLLER_PSI).is_some_and(|it| it.is_encrypted()) => {}
        Some((answer, None)) => failed("the answer does not say where to upload files".into(), answer).tell(story),
        None => open("no answer that says where to upload files is in this capture".into(), &flow.first().request).tell(story),
    }
}

/// Adds the content server's word to the controlling function's.
fn explain_refusal(flow: &Flow, story: &mut Story) {
    let check = of_kind(flow, Kind::Download).rfind(|it| it.method() == Some(Method::Head) && it.is_refused());
    if let Some((diagnosis, check)) = story.diagnosis.as_mut().filter(|it| it.warning == Some(212)).zip(check) {
        diagnosis.cause += &format!("; {} answered its check with {}", describe(check.receiver()), check.status().unwrap_or_default());
        diagnosis.frames.extend(check.response().map(Message::frame));
    }
}

/// Where a body ended that was not sent to its end.
fn stopped_at(message: &Message) -> Option<String> {
    let transfer = message.transfer.as_ref().filter(|transfer| transfer.ending != Ending::Complete)?;
    let of_all = transfer.announced.map(|size| format!(" of {size}")).unwrap_or_default();
    Some(format!("{}{of_all} octets ({} from frame {})", transfer.octets, message.time() - transfer.first_time, transfer.first_frame))
}

fn http_refusal(exchange: &Exchange, what: &str) -> Option<Problem> {
    let response = exchange.response().filter(|_| exchange.is_refused())?;
    let status = response.status()?;
    let reason = match status {
        300..=399 => "it was redirected, and no second request is in this capture",
        401 | 407 => "the access token was missing or not accepted",
        403 => "the server's policy does not allow it for this user",
        404 | 410 if exchange.kind == Kind::Download => "the file is not, or no longer, at its URL",
        404 | 405 => "the server takes no files at that URL",
        413 => "the file is larger than the server allows",
        502..=504 => "the content server was unavailable",
        500.. => "the server had an internal fault or no room",
        _ => "the server found the request faulty",
    };
    Some(failed(format!("{what} was refused: {reason} ({status} from {})", describe(exchange.receiver())), response))
}

fn upload_problem(upload: &Exchange) -> Option<Problem> {
    http_refusal(upload, "the upload").or_else(|| match (upload.response(), stopped_at(&upload.request)) {
        (Some(response), _) => {
            location(upload).is_none().then(|| failed("the content server took the file, but gave no URL for it".into(), response))
        }
        (None, Some(extent)) => Some(open(format!("the upload stops after {extent} in this capture"), &upload.request)),
        (None, None) => {
            Some(open(format!("no answer from {} to the upload is in this capture", describe(upload.receiver())), &upload.request))
        }
    })
}

/// A release that took the file away.
fn release(flow: &Flow) -> Option<Problem> {
    // Of the hops of one stage, the first that names its sender tells most.
    let at = |stage| {
        let hops = of_kind(flow, Kind::FdTermination).filter(|it| release_stage(&it.request) == Some(stage) && !it.is_refused());
        hops.map(|it| &*it.request).min_by_key(|request| request.caller().is_none())
    };
    let result = at(RESPONSE).and_then(|it| it.signalling()?.named(Ie::ReleaseResponse));
    let why = |message: &Message| {
        message.head.get("Reason").and_then(|it| value::parameter(it, "text")).map(|text| format!(": {text}")).unwrap_or_default()
    };
    let granted = |stage| at(stage).filter(|_| result != Some("RELEASE FAILED"));
    if let Some(request) = granted(REQUEST_STAGE) {
        return Some(failed("the sender withdrew the file".into(), request));
    }
    let by_user = granted(AUTHORISED).or(at(INTENT).filter(|it| it.has_info(info::CLIENT_ID) && at(STOPPED).is_some()));
    let stopped = by_user.map(|it| (it, it.caller().unwrap_or("an authorised user"))).or(at(STOPPED).map(|it| (it, "the server")));
    let in_vain = || {
        let response = at(RESPONSE).filter(|_| result == Some("RELEASE FAILED"))?;
        Some(open("the file was to be withdrawn, but the server reported RELEASE FAILED, so it may still be there".into(), response))
    };
    stopped.map(|(message, who)| failed(format!("{who} stopped the distribution{}", why(message)), message)).or_else(in_vain)
}

/// What the capture shows of one user who was offered the file.
#[derive(Default)]
struct Recipient<'a> {
    name: String,
    delivery: Option<&'a Exchange>,
    /// Its last report, and the frame of that.
    report: Option<(&'static str, FrameNumber)>,
    downloads: Vec<&'a Exchange>,
    notice: Option<&'a Message>,
}

fn named<'a, 'b>(recipients: &'b mut Vec<Recipient<'a>>, name: &str) -> &'b mut Recipient<'a> {
    let place = recipients.iter().position(|it| value::same_identity(&it.name, name)).unwrap_or_else(|| {
        recipients.push(Recipient { name: name.into(), ..Recipient::default() });
        recipients.len() - 1
    });
    &mut recipients[place]
}

fn recipients<'a>(flow: &'a Flow, state: &'a State) -> Vec<Recipient<'a>> {
    let mut recipients: Vec<Recipient> = Vec::new();
    for exchange in flow.exchanges().filter(|it| matches!(it.hop(), Hop::Controlling | Hop::Terminating)) {
        let Some(user) = exchange.request.info(info::REQUEST_URI).or(state.directory.user(exchange)) else { continue };
        match exchange.kind {
            Kind::Fd => named(&mut recipients, user).delivery = Some(exchange),
            Kind::FdNetworkNotification => named(&mut recipients, user).notice = Some(&exchange.request),
            _ => {}
        }
    }
    // A user who is not named, or only by another identity, is the one recipient if there is just one.
    let is_group = flow.exchanges().any(|it| it.request.group().is_some());
    let only = |recipients: &[Recipient]| recipients.first().filter(|_| recipients.len() == 1).map(|it| it.name.clone());
    for disposition in state.dispositions(flow) {
        let user = only(&recipients).filter(|_| !is_group || disposition.user.is_none()).or(disposition.user);
        let recipient = named(&mut recipients, user.as_deref().unwrap_or("the recipient"));
        if !recipient.has_file() {
            recipient.report = Some((disposition.name, disposition.frame));
        }
    }
    for download in of_kind(flow, Kind::Download).filter(|it| it.method() == Some(Method::Get) && it.hop() == Hop::Storage) {
        let host = download.sender().address;
        let at_host = recipients.iter().find(|it| it.delivery.is_some_and(|delivery| delivery.receiver().address == host));
        let user = download.request.token_user().or(at_host.map(|it| it.name.clone())).or(only(&recipients));
        named(&mut recipients, &user.unwrap_or_else(|| host.to_string())).downloads.push(download);
    }
    recipients
}

/// Whether a response brought the file, or the last range of it.
fn brings_file(response: &Message) -> bool {
    let Some(transfer) = response.transfer.as_ref().filter(|transfer| transfer.ending == Ending::Complete) else { return false };
    let reaches_end = |range: ContentRange| range.total.is_none_or(|total| range.first.saturating_add(transfer.octets) >= total);
    matches!(response.status(), Some(200 | 206 | 304)) && ContentRange::of(&response.head).is_none_or(reaches_end)
}

impl Recipient<'_> {
    fn has_file(&self) -> bool {
        self.report.is_some_and(|(name, _)| name == COMPLETED) || self.downloads.iter().filter_map(|it| it.response()).any(brings_file)
    }

    /// `is_asked` says that the sender wants to hear of the completed download.
    fn problem(&self, is_asked: bool) -> Option<Problem> {
        if self.has_file() {
            return None;
        }
        let name = &self.name;
        let reported = |cause: String, is_final| self.report.map(|(_, frame)| Problem { cause, frame, is_final });
        let report = self.report.map(|(report, _)| report);
        let notice =
            self.notice.and_then(|notice| Some((notice, notice.signalling().and_then(|it: &Binary| it.named(Ie::NotificationType))?)));
        if report == Some(REJECTED) {
            return reported(format!("{name} declined the file"), true);
        }
        if let Some((notice, kind)) = notice {
            let gone = if kind.contains("EXPIRED") { "expired" } else { "was deleted" };
            let deferred = if report == Some(DEFERRED) { ", who had deferred it," } else { "" };
            return Some(failed(format!("the file {gone} before {name}{deferred} downloaded it"), notice));
        }
        if let Some(download) = self.downloads.last() {
            let what = format!("the download by {name}");
            return http_refusal(download, &what).or(Some(match download.response() {
                Some(response) => {
                    open(format!("{what} stops after {} in this capture", stopped_at(response).unwrap_or("a part".into())), response)
                }
                None => open(format!("no answer from {} to {what} is in this capture", describe(download.receiver())), &download.request),
            }));
        }
        match (report, self.delivery) {
            (Some(DEFERRED), _) => reported(format!("{name} deferred the download, and has not fetched the file in this capture"), false),
            (Some(ACCEPTED), _) if is_asked => {
                reported(format!("{name} accepted the file, but its download is not in this capture"), false)
            }
            (None, Some(delivery)) if delivery.is_accepted() => {
                Some(open(format!("{name} was offered the file, but no reaction is in this capture"), &delivery.request))
            }
            _ => None,
        }
    }
}
