//! The outcome of a file distribution over HTTP, and the failures that can happen before the FD request.

use super::tracking::{is_answer, location, release_stage, storage_url};
use crate::check::outcome::{Cause, Code, ContentPath, DeliveryModel, Description, Evidence, OutcomeHooks, describe as party, unfinished};
use crate::content::binary::Ie;
use crate::content::{Message, info};
use crate::procedures::release::http::{AUTHORISED, INTENT, REQUEST_STAGE, RESPONSE, STOPPED};
use crate::protocol::{Method, Protocol, value};
use crate::track::{Exchange, Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { service, causes, explain, describe, ..OutcomeHooks::NONE };

fn of_kind(flow: &Flow, kind: Kind) -> impl DoubleEndedIterator<Item = &Exchange> {
    flow.exchanges().filter(move |exchange| exchange.kind == kind)
}

fn is_distribution(flow: &Flow) -> bool {
    matches!(
        flow.kind(),
        Kind::Discovery
            | Kind::Upload
            | Kind::Download
            | Kind::Fd
            | Kind::FdDisposition
            | Kind::FdNetworkNotification
            | Kind::FdTermination
    )
}

/// The request that a flow is named after. It may begin with a discovery or an upload that only prepares that.
fn main_request(flow: &Flow) -> &Exchange {
    of_kind(flow, Kind::Fd).next().or_else(|| of_kind(flow, Kind::Upload).next_back()).unwrap_or(flow.first())
}

fn service(flow: &Flow) -> Option<DeliveryModel> {
    if !is_distribution(flow) {
        return None;
    }
    let kind = main_request(flow).kind;
    let is_only_discovery = kind == Kind::Discovery;
    let is_only_notification = matches!(kind, Kind::FdDisposition | Kind::FdTermination) && !flow.resumed;
    (!is_only_discovery && !is_only_notification)
        .then(|| DeliveryModel { name: kind.name(), ..DeliveryModel::new(Kind::Fd, ContentPath::Download) })
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    let flow = evidence.flow;
    if flow.kind() == Kind::DeferredList && flow.first().is_accepted() && !flow.exchanges().any(|it| is_answer(&it.request)) {
        causes.push(Cause::open(Code::NotConfirmed, "the list is not in this capture", &[&flow.first().request]));
    }
    if !is_distribution(flow) {
        return;
    }
    let main = main_request(flow);
    match main.kind {
        Kind::Upload => causes.extend(upload(evidence, main)),
        Kind::Discovery => causes.extend(discovery(flow)),
        Kind::Download if !of_kind(flow, Kind::Download).any(|it| it.method() == Some(Method::Get)) => {
            causes.extend(evidence.cause_of(main))
        }
        _ => {}
    }
    causes.extend(release(flow));
}

fn discovery(flow: &Flow) -> Option<Cause> {
    let Some(answer) = flow.exchanges().find(|it| is_answer(&it.request)).map(|it| &*it.request) else {
        return Some(Cause::open(
            Code::NotConfirmed,
            "no answer that says where to upload files is in this capture",
            &[&flow.first().request],
        ));
    };
    let is_encrypted = answer.info_element(info::CONTROLLER_PSI).is_some_and(|it| it.is_encrypted());
    let is_useless = storage_url(answer).is_none() && !is_encrypted && answer.has_all_bodies();
    is_useless.then(|| Cause::failed(Code::Refused, "the answer does not say where to upload files", &[answer]))
}

/// What became of an upload that no FD request follows.
fn upload<'a>(evidence: &Evidence<'a>, upload: &'a Exchange) -> Option<Cause> {
    match upload.response() {
        Some(_) if upload.is_refused() => Some(evidence.refusal(upload)?.stopping("the upload was refused")),
        Some(response) if location(upload).is_none() && response.is_whole() => {
            Some(Cause::failed(Code::TransferBroken, "the content server accepted the file, but gave no URL for it", &[response]))
        }
        Some(_) if of_kind(evidence.flow, Kind::Download).next().is_some() => None,
        Some(_) => {
            Some(Cause::open(Code::NotCaptured, "it was uploaded, but no FD request with its URL is in this capture", &[&upload.request]))
        }
        None => unfinished(evidence, &upload.request, "the upload").or_else(|| evidence.cause_of(upload)),
    }
}

/// The cause if the file was withdrawn by a release.
fn release(flow: &Flow) -> Option<Cause> {
    // Each stage of a release passes several hops. The first hop that names the sender is the most useful.
    let at = |stage| {
        let hops = || of_kind(flow, Kind::FdTermination).filter(|it| release_stage(&it.request) == Some(stage));
        hops().find(|it| it.is_accepted())?;
        hops().filter(|it| !it.is_refused()).map(|it| &*it.request).min_by_key(|request| request.caller().is_none())
    };
    let failure = at(RESPONSE).filter(|it| it.signalling().and_then(|it| it.named(Ie::ReleaseResponse)) == Some("RELEASE FAILED"));
    let granted = |stage| if failure.is_none() { at(stage) } else { None };
    let stopped_by = |code, who: &str, message: &Message| {
        let why = message.head.get("Reason").and_then(|it| value::parameter(it, "text")).map(|text| format!(": {text}"));
        Some(Cause::failed(code, format!("{who} stopped the distribution{}", why.unwrap_or_default()), &[message]))
    };
    if let Some(request) = granted(REQUEST_STAGE) {
        Some(Cause::failed(Code::Declined, "the sender withdrew the file", &[request]))
    } else if let Some(request) = granted(AUTHORISED).or(at(INTENT).filter(|it| it.has_info(info::CLIENT_ID) && at(STOPPED).is_some())) {
        stopped_by(Code::Declined, request.caller().unwrap_or("an authorised user"), request)
    } else if let Some(notice) = at(STOPPED) {
        stopped_by(Code::TransferBroken, "the server", notice)
    } else {
        let text = "the withdrawal of the file was requested, but the server reported RELEASE FAILED, so it may still be there";
        Some(Cause::open(Code::Declined, text, &[failure?]))
    }
}

fn explain(evidence: &Evidence, refused: &Exchange, cause: &mut Cause) {
    if refused.request.protocol == Protocol::Http && matches!(refused.kind, Kind::Upload | Kind::Download) {
        match refused.status() {
            Some(403) => cause.means("its policy does not allow it for this user"),
            Some(404 | 410) if refused.kind == Kind::Download => cause.means("there is no file at that URL"),
            Some(404 | 405) => cause.means("it accepts no files at that URL"),
            Some(413) => cause.means("the file is larger than it allows"),
            _ => {}
        }
    }
    // The controlling function gives warning 212 because of the content server's answer, so that answer is added.
    if cause.warning() == Some(212)
        && let Some(check) = of_kind(evidence.flow, Kind::Download).rfind(|it| it.method() == Some(Method::Head) && it.is_refused())
    {
        let text = format!("{} answered its check with {}", party(check.receiver()), check.status().unwrap_or_default());
        cause.remark(text, check.response().map(Message::frame));
    }
}

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    let answer = || flow.exchanges().map(|it| &it.request).find(|it| is_answer(it));
    match flow.kind() {
        Kind::DeferredList => {
            let count = answer().and_then(|list| list.signalling()?.number(Ie::NumberOfPayloads));
            description.content = count.map(|count| format!("{count} deferred"));
        }
        _ if is_distribution(flow) => {
            let main = main_request(flow);
            let request = &main.request;
            *description = Description::starting_at(main, flow, state);
            match main.kind {
                Kind::Fd => {
                    let uploader = of_kind(flow, Kind::Upload).next_back().and_then(|it| it.request.caller());
                    description.from = uploader.map(Into::into).or(description.from.take());
                    description.to = request.info(info::CALLED_ALIAS).map(Into::into).or(description.to.take());
                    description.content = request.content_caption();
                }
                Kind::Upload => {
                    description.to = request.subject().map(Into::into).or(request.url().map(|url| url.to_string()));
                    description.content = request.files().next().map(|file| format!("{} octets", file.part.size()));
                }
                Kind::Download => {
                    description.from = request.token_user().or(description.from.take());
                    description.to = request.url().map(|url| url.to_string());
                }
                Kind::Discovery => description.content = answer().and_then(|answer| storage_url(answer)).map(|url| url.to_string()),
                _ => {
                    let news = request.signalling().and_then(|it| it.disposition().or(it.named(Ie::NotificationType)));
                    description.content = news.map(Into::into).or(description.content.take());
                }
            }
        }
        _ => {}
    }
}
