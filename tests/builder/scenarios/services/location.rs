//! Location configuration, requests and reports (17, 6.2.5.1).

use super::{for_user, tell};
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{Sds, deliver};

/// 45° south and 90° east, 16 m up, to within 57 m (TS 23.032 6).
pub const HERE: &str = "<CurrentLocation><CurrentServingEcgi type=\"Normal\"><Ecgi>0010010000000110100010101100000010</Ecgi></CurrentServingEcgi>\
    <CurrentCoordinate><longitude type=\"Normal\"><threebytes>4194304</threebytes></longitude>\
    <latitude type=\"Normal\"><threebytes>12582912</threebytes></latitude><anyExt><altitude><twobytes>16</twobytes></altitude>\
    <horizontalaccuracy><onebyteunsignedhalfrange>20</onebyteunsignedhalfrange></horizontalaccuracy></anyExt></CurrentCoordinate>\
    <anyExt><locTimestamp>2026-01-05T09:14:00Z</locTimestamp></anyExt></CurrentLocation>";

pub fn location_info(content: &str) -> Part {
    let document = format!("<location-info xmlns=\"urn:3gpp:ns:mcdataLocationInfo:1.0\">{content}</location-info>");
    xml("application/vnd.3gpp.mcdata-location-info+xml", &document)
}

/// 17.3.4.2.
fn report(s: &mut Scenario, label: &str, attributes: &str, trigger: Option<&str>) {
    let trigger = trigger.map(|id| format!("<TriggerId>{id}</TriggerId>")).unwrap_or_default();
    let body = location_info(&format!("<Report {attributes}>{trigger}{HERE}</Report>"));
    let request =
        s.request(label, (UNIT7, PF2), "MESSAGE", &format!("Accept-Contact: *;{};require;explicit\n", tags(MCDATA)[0]), vec![body]);
    s.answer(request, 200);
}

/// 17.2.2.
fn configure(s: &mut Scenario, scope: &str, content: &str) {
    let body = location_info(&format!("<Configuration ConfigScope=\"{scope}\">{content}</Configuration>"));
    tell(s, "configuration", UNIT7, vec![for_user(UNIT7), body]);
    s.wait_millis(30_000);
}

/// 17.2.3.
fn ask(s: &mut Scenario, id: &str) {
    tell(s, "request", UNIT7, vec![for_user(UNIT7), location_info(&format!("<Request RequestId=\"{id}\"/>"))]);
}

pub fn triggered() -> Scenario {
    Scenario::new("location configuration and triggered reports", |s| {
        let full = "<NonEmergencyLocationInformation><ServingEcgi/><GeographicalCoordinate/><minimumIntervalLength>10</minimumIntervalLength>\
            </NonEmergencyLocationInformation><TriggeringCriteria><CellChange><AnyCellChange TriggerId=\"cell\"/></CellChange>\
            <PeriodicReport TriggerId=\"period\">600</PeriodicReport><GeographicalAreaChange/></TriggeringCriteria><anyExt>\
            <EmergencyTriggeringCriteria><PeriodicReport TriggerId=\"urgent\">20</PeriodicReport><GeographicalAreaChange/>\
            </EmergencyTriggeringCriteria></anyExt>";
        configure(s, "Full", full);
        report(s, "report", "ReportType=\"NonEmergency\"", Some("cell"));
        let update = "<TriggeringCriteria><TravelledDistance TriggerId=\"far\">500</TravelledDistance><GeographicalAreaChange/></TriggeringCriteria>";
        configure(s, "Update", update);
        report(s, "report", "ReportType=\"NonEmergency\"", Some("far"));
        s.wait_millis(20_000);
        report(s, "report", "ReportType=\"Emergency\"", Some("urgent"));
    })
}

pub fn requested() -> Scenario {
    Scenario::new("two location requests at once, and their reports", |s| {
        ask(s, "r1");
        ask(s, "r2");
        report(s, "report", "ReportID=\"r1\" ReportType=\"NonEmergency\"", None);
        report(s, "report", "ReportID=\"r2\" ReportType=\"NonEmergency\"", None);
    })
}

/// 16.2.1.1, as far as the participating function.
pub fn with_alert() -> Scenario {
    Scenario::new("an alert with its location", alert)
}

/// 6.2.5.1 step 3b.
fn alert_as_configured() -> Scenario {
    Scenario::new("an alert with the configured items", |s| {
        let items = "<GeographicalCoordinate/><minimumIntervalLength>10</minimumIntervalLength>";
        let triggers = "<TriggeringCriteria><GeographicalAreaChange/></TriggeringCriteria>";
        configure(s, "Full", &format!("<EmergencyLocationInformation>{items}</EmergencyLocationInformation>{triggers}"));
        alert(s);
    })
}

fn alert(s: &mut Scenario) {
    let about = info(&[("mcdata-request-uri", GROUP), ("alert-ind", "true"), ("mcdata-client-id", UNIT7.client_id)]);
    let parts = vec![about, location_info(&format!("<Report ReportType=\"Emergency\">{HERE}</Report>"))];
    s.request("alert", (UNIT7, PF2), "MESSAGE", &(accept_contact(MCDATA) + &preferred(UNIT7, MCDATA)), parts);
}

/// 17.2.5.
pub fn foreign_request() -> Scenario {
    Scenario::new("a location request from another user is removed", |s| {
        let received = Sds::to_user(s, DISPATCHER, UNIT7.id, "Where are you?").distribute(s, UNIT7);
        s[received].add(&accept_contact(MCDATA));
        deliver(s, "sds.terminating", received, UNIT7, 200, "");
        s[received].parts.push(location_info("<Request RequestId=\"r1\"/>"));
    })
}

pub fn all() -> Vec<Scenario> {
    vec![triggered(), requested(), with_alert(), alert_as_configured(), foreign_request()]
}
