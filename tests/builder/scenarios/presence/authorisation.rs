//! Registration, service authorisation, settings and migration.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::lists::{self, ALIASES};
use super::{FOREVER, Watch, grant, identity};
use crate::builder::prelude::*;
use crate::builder::scenarios::security::{CSK, i_message, mikey_part, protect_xml};

/// Unit 7's user at a second device.
pub const TABLET: Node = client(17, "sip:+15550117@ims.example", UNIT7.id, "urn:uuid:7d1e0c52-3a41-4b6f-9c01-0a1b2c3d4e17");
const IP_CONNECTIVITY: &str = "urn:urn-7:3gpp-service.ims.icsi.mcdata.ipconn";

/// An access token with the claim of TS 33.180 B.2. Its signature is filler.
fn token(user: Node) -> String {
    ["{\"alg\":\"ES256\"}", &format!("{{\"mcdata_id\":\"{}\"}}", user.id), "filler"]
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part))
        .join(".")
}

fn credentials(user: Node) -> Part {
    info(&[("mcdata-access-token", &token(user)), ("mcdata-client-id", user.client_id)])
}

/// The same, encrypted, with the key.
fn protected(mut about: Part, user: Node) -> Vec<Part> {
    protect_xml(&mut about, CSK);
    vec![about, mikey_part(i_message(CSK, user.id, user.server().uri))]
}

fn settings(user: Node) -> Part {
    let profile = "<selected-user-profile-index xmlns=\"urn:3gpp:mcsSettings:1.0\"><user-profile-index>1</user-profile-index></selected-user-profile-index>";
    let entity =
        format!("<entity id=\"{}\"><am-settings><answer-mode>automatic</answer-mode></am-settings>{profile}</entity>", user.client_id);
    xml("application/poc-settings+xml", &format!("<poc-settings xmlns=\"urn:oma:params:xml:ns:poc:poc-settings\">{entity}</poc-settings>"))
}

/// 7.2.1, 7.2.1AA and 7A.2.1.
fn register(s: &mut Scenario, user: Node, services: &[&str], parts: Vec<Part>) -> Sent {
    let features: Vec<_> = services.iter().map(|service| tags(service)[0].clone()).collect();
    let icsis = services.join(",").replace(':', "%3A");
    let fields = format!("Contact: <sip:{}:5060>;{};+g.3gpp.icsi-ref=\"{icsis}\"\nExpires: 600000", user.address, features.join(";"));
    let request = s.request("register", (user, CORE), "REGISTER", &fields, parts);
    s[request].set("To", &format!("<{}>", user.uri));
    s.answer(request, 200);
    request
}

/// 7.3.2: the SIP core tells the server.
fn register_for(s: &mut Scenario, register: Sent, answer: Vec<Part>) {
    let (user, inner) = (s[register].from, Part::new("message/sip", Content::Raw(s[register].octets())));
    let request =
        s.request("third-party", (CORE, user.server()), "REGISTER", &format!("Contact: <{}>\nExpires: 600000", CORE.uri), vec![inner]);
    s[request].set("To", &format!("<{}>", user.uri));
    s.respond(request, 200, "", answer);
}

fn other_devices() -> Vec<Part> {
    vec![info(&[("multiple-devices-ind", "true")])]
}

/// 7.2.1A.
fn publish(s: &mut Scenario, label: &str, user: Node, expires: &str, mut parts: Vec<Part>) -> Sent {
    parts.push(settings(user));
    s.request(label, (user, user.server()), "PUBLISH", &format!("{}Event: poc-settings\nExpires: {expires}", identity(user)), parts)
}

/// 7.2.2.
pub fn ask_to_log_on(s: &mut Scenario, user: Node) -> Sent {
    publish(s, "log-on", user, FOREVER, vec![credentials(user)])
}

pub fn log_on(s: &mut Scenario, user: Node) -> Sent {
    let request = ask_to_log_on(s, user);
    grant(s, request)
}

/// The scenario, after this user has been authorised.
pub fn after_log_on(user: Node, mut scenario: Scenario) -> Scenario {
    let start = Scenario::new("", |s| {
        (s.serial, s.micros, s.sip_over_tcp) = (1 << 32, s.micros - 1_000_000, scenario.sip_over_tcp);
        log_on(s, user);
    });
    scenario.drafts.splice(0..0, start.drafts);
    scenario
}

/// 7.2.3. Expires 0 logs the client off.
pub fn change_settings(s: &mut Scenario, user: Node, expires: &str) -> Sent {
    publish(s, "settings", user, expires, vec![info(&[("mcdata-request-uri", user.id), ("mcdata-client-id", user.client_id)])])
}

pub fn log_off(s: &mut Scenario, user: Node) {
    let request = change_settings(s, user, "0");
    grant(s, request);
}

/// `change` is made to the REGISTER before the SIP core passes it on.
pub fn by_register(is_protected: bool, change: impl Fn(&mut Draft)) -> Scenario {
    Scenario::new("authorisation by REGISTER at two clients", |s| {
        for (user, answer) in [(UNIT7, vec![]), (TABLET, other_devices())] {
            let parts = if is_protected { protected(credentials(user), user) } else { vec![credentials(user)] };
            let request = register(s, user, &[MCDATA, SDS, FD], parts);
            change(&mut s[request]);
            register_for(s, request, answer);
        }
    })
}

pub fn by_publish() -> Scenario {
    Scenario::new("authorisation by PUBLISH, settings and log-off", |s| {
        register(s, UNIT7, &[MCDATA, SDS, FD], vec![]);
        log_on(s, UNIT7);
        let mut watch =
            Watch::ask(s, "settings", (UNIT7, PF2), FOREVER, "poc-settings", vec![info(&[("mcdata-request-uri", UNIT7.id)])]).granted(s);
        watch.notify(s, settings(UNIT7));
        let change = change_settings(s, UNIT7, FOREVER);
        grant(s, change);
        watch.end(s, settings(UNIT7));
        let parts = ALIASES.wishes(UNIT7, &[ALIAS], &[("p-id-fa", &s.token())]);
        let alias = lists::publish(s, "client.publish", (UNIT7, PF2), true, parts);
        grant(s, alias);
        log_off(s, UNIT7);
        let late = change_settings(s, UNIT7, FOREVER);
        s.answer(late, 404);
    })
}

pub fn second_client() -> Scenario {
    Scenario::new("a second client, a new key, and a refused token", |s| {
        log_on(s, UNIT7);
        let request = publish(s, "log-on", TABLET, FOREVER, protected(credentials(TABLET), TABLET));
        let answer = grant(s, request);
        s[answer].parts = other_devices();
        let key = vec![mikey_part(i_message(CSK, PF2.uri, TABLET.id))];
        let download = s.request("key", (PF2, TABLET), "MESSAGE", &(accept_contact(MCDATA) + &asserted(PF2, MCDATA)), key);
        s.respond(download, 488, &warning("136 authentication of the MIKEY-SAKKE I_MESSAGE failed"), vec![]);
        let request = ask_to_log_on(s, UNIT9);
        s.respond(request, 403, &warning("101 service authorisation failed"), vec![]);
    })
}

/// 7.3.1A: the client ID is encrypted, under a key that the capture lacks, and the element beside it is not.
fn half_protected() -> Scenario {
    Scenario::new("requests that are protected by half", |s| {
        for clear in [("mcdata-access-token", &*token(UNIT7)), ("mcdata-request-uri", UNIT7.id)] {
            let mut about = info(&[clear, ("mcdata-client-id", UNIT7.client_id)]);
            let Content::Text(text) = &mut about.content else { unreachable!() };
            *text = text.replacen("type=\"Normal\"", "type='Normal'", 1);
            protect_xml(&mut about, CSK + 1);
            let request = publish(s, "half", UNIT7, FOREVER, vec![about]);
            s[request].faulty = true;
            s.respond(request, 403, &warning("140 unable to decrypt XML content"), vec![]);
        }
    })
}

/// 7A.2.1 and 7A.3.3: unit 7's user is the dispatcher in the primary system.
pub fn migration() -> Scenario {
    Scenario::new("migration", |s| {
        let (profile, primary) = (("selected-user-profile-index", "1"), ("mcdata-request-uri", DISPATCHER.id));
        let about = info(&[("mcdata-access-token", &token(UNIT7)), primary, profile]);
        let request = register(s, UNIT7, &[MCDATA, SDS, FD, IP_CONNECTIVITY], protected(about, UNIT7));
        register_for(s, request, vec![]);
        let parts = vec![info(&[primary, ("partner-mcdata-id", UNIT7.id), profile])];
        let onward = s.request("migration", (PF2, PF1), "MESSAGE", &asserted(PF2, MCDATA), parts);
        s.answer(onward, 200);
    })
}

pub fn all() -> Vec<Scenario> {
    let registers = [false, true].map(|is_protected| by_register(is_protected, |_| {}));
    [registers.to_vec(), registers.map(|it| it.seen_at(PF2)).into(), vec![by_publish(), second_client(), half_protected(), migration()]]
        .concat()
}
