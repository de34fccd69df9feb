//! The default texts that say why a rule matters. A row without `because(…)` gets the text for its field or for its name.

use super::*;
use crate::check::engine::Place;

pub fn reason(row: &Row) -> Option<&'static str> {
    let place = row.check.field().map(|field| field.place);
    reason_for_name(row.name).or_else(|| reason_for_place(place?))
}

/// For rows whose check is a function, or whose field alone does not explain their purpose.
fn reason_for_name(name: &str) -> Option<&'static str> {
    Some(match name {
        "info" => "Later functions and the recipient learn from mcdata-info who sent the request, and for whom.",
        "ok" | "accepted" | "success-status" => "The sender's next step depends on this exact status.",
        "outcome" => "Otherwise the sender is told the opposite of what happened.",
        "token" | "token-checked" => "Without the access token the server cannot tell who is asking.",
        "own-path" => "The controlling function must stay in the media path to enforce its limits.",
        "one-section" => "The receiver could not tell which media section to use.",
        "well-formed" | "root" | "namespace" | "order" | "placement" | "repeated" | "required" | "value" => {
            "A receiver that follows the schema refuses the body, or does not find the value."
        }
        "conversation" => "Clients and servers match messages and notifications by this ID.",
        "holder" | "likely-holder" => "The client sends its next request to the user whom the 300 names.",
        "destination" => "Otherwise the answer does not reach the sender.",
        "key-purpose" | "purpose" | "xml-key" | "initiator" => "The receiver chooses and verifies the key by it.",
        "passive" | "opening" | "binding" => "The first SEND tells the passive side which session the connection belongs to.",
        "same-file" => "The recipient would accept another file than the one that was offered.",
        "address" => "The peer cannot send media without an address.",
        _ => return None,
    })
}

fn reason_for_place(place: Place) -> Option<&'static str> {
    Some(match place {
        Place::Status => "The status tells the sender whether its request took effect, and what to do next.",
        Place::Warning => "The warning is all that tells the user why.",
        Place::RequestUri => "The SIP core routes the request by it, and the receiver finds the user or session by it.",
        Place::Service => "The SIP core chooses the application server by the service.",
        Place::FeatureTag("Contact", _) | Place::Icsi("Contact", _) => "It tells the peer which service the session is for.",
        Place::FeatureTag(..) | Place::Icsi(..) => {
            "The SIP core picks a device that has the service by it, and the receiver picks the procedure."
        }
        Place::Parameter(_, "isfocus") => "It marks the server that controls the session, and receivers refuse an invitation without it.",
        Place::Header(name) | Place::Parameter(name, _) => return reason_for_header(name),
        Place::Body(body) | Place::MessageType(body) => return reason_for_body(body),
        Place::Element(MediaType::Info, name) => return reason_for_info(name),
        Place::Element(body, _) | Place::Attribute(body, ..) => return reason_for_body(body),
        Place::Ie(_, Ie::ConversationId | Ie::MessageId) => "Clients and servers match messages and notifications by this ID.",
        Place::Ie(_, Ie::ApplicationId | Ie::ExtendedApplicationId) => "The client hands the message to the application that it names.",
        Place::Ie(..) => "The receiver acts on this IE, and has no other source for it.",
        Place::MediaWord(_) => "The peer refuses media that it does not recognise, or cannot connect to it.",
        Place::Direction => "It decides which side may send.",
        Place::SdpAttribute("path") => "The peer connects to this MSRP URI, and addresses each SEND to it.",
        Place::SdpAttribute("setup") => "It decides which side opens the connection. If both wait, no media flows.",
        Place::SdpAttribute("accept-types") => "The peer may send only the types that are listed.",
        Place::SdpAttribute(name) if name.starts_with("file-") => "The recipient decides on the file, and checks it, by this description.",
        Place::SdpAttribute(_) => "The peer sets up the media by it.",
        Place::Derived(_) => return None,
    })
}

fn reason_for_header(name: &str) -> Option<&'static str> {
    Some(match name {
        "P-Asserted-Identity" | "P-Preferred-Identity" => "The receiver trusts only this field to say who sent the message.",
        "Session-Expires" => "With the session timer, a session ends when one side disappears. One side must know that it refreshes.",
        "Supported" | "Require" => "The peer uses an extension of SIP only where it is named.",
        "Accept-Contact" => "The SIP core picks a device that has the service by it, and the receiver picks the procedure.",
        "Contact" => "The peer sends its later requests in the dialog there.",
        "Expires" | "Min-Expires" => "It decides whether the state is set or removed, and how long it lasts.",
        "Event" | "Accept" => "It decides which state is published or notified, and in which form.",
        "Subscription-State" => "It tells the subscriber whether more notifications will come.",
        "SIP-ETag" | "SIP-If-Match" => "A later PUBLISH names the publication that it changes by this tag.",
        "Resource-Priority" => "The network chooses the priority of the bearer by it.",
        "Referred-By" => "It tells the invited user who invites.",
        "Refer-To" | "Refer-Sub" | "Target-Dialog" => "It tells the server what to do in which pre-established session.",
        "Info-Package" | "Recv-Info" | "Content-Disposition" => "The receiver tells by it what the body is for.",
        "Reason" => "It tells the peer why the session ended.",
        "Host" => "An HTTP server must refuse a request that does not name it.",
        "Authorization" => "Without the access token the server cannot tell who is asking.",
        "Location" => "The client finds what it stored by this URL.",
        "To-Path" | "From-Path" => "MSRP finds the session, and the way back, by the paths.",
        "Message-ID" | "Byte-Range" | "Status" => "MSRP puts chunks together and reports on them by it.",
        "Content-Type" | "Content-Length" => "The receiver cannot read the body without it.",
        _ => return None,
    })
}

fn reason_for_body(body: MediaType) -> Option<&'static str> {
    Some(match body {
        MediaType::Info => "The receiver tells by mcdata-info what is asked, by whom and for whom.",
        MediaType::Signalling => "It names the message, and says which notifications the sender wants.",
        MediaType::Payload | MediaType::File => "It is what the user sent.",
        MediaType::ResourceLists => "It names the users whom the request is for.",
        MediaType::Sdp => "No media can flow without it.",
        MediaType::Mikey => "Without the key in it, the recipient cannot decrypt.",
        MediaType::Pidf => "Clients and servers learn affiliations and functional aliases only from this document.",
        MediaType::Filter => "The filter decides which part of the state is notified.",
        MediaType::Settings => "The server takes the client's answer mode and user profile from it.",
        MediaType::Location => "Dispatchers and servers learn where the user is from this document, and clients when to report.",
        MediaType::Regroup => "Every server and member must learn the same regroup from this document.",
        MediaType::MbmsUsage | MediaType::MbsUsage => "Client and server agree by this document on which broadcast carries the media.",
        MediaType::AffiliationCommand | MediaType::StoreControl => "It says what the receiver is asked to do.",
        _ => return None,
    })
}

fn reason_for_info(name: &str) -> Option<&'static str> {
    Some(match name {
        REQUEST_TYPE => "The receiver picks the procedure by it.",
        REQUEST_URI => "The next function finds the user or group by it.",
        CALLING_USER => "Nothing else tells the receiver which MCData user sent the request.",
        CALLING_GROUP => "Nothing else tells the recipient which group the request is for.",
        CLIENT_ID => "A user may have several clients, and affiliations belong to one of them.",
        ACCESS_TOKEN => "Without the access token the server cannot tell who is asking.",
        OWN_ALIAS => "The recipient takes the sender to hold this functional alias.",
        CALLED_ALIAS | TO_ALIAS => "It tells a request for a functional alias from one for a user.",
        ALERT | EMERGENCY | IMMINENT_PERIL | ORIGINATED_BY | ALERT_RECEIVED | EMERGENCY_RECEIVED | ORGANISATION => {
            "Clients and servers set and show the emergency state by it."
        }
        _ => return None,
    })
}
