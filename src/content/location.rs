//! The location-info body (TS 24.282 D.4).

use super::xml::Element;
use super::{MediaType, Message};

pub const CONFIGURATION: &str = "Configuration";
pub const REQUEST: &str = "Request";
pub const REPORT: &str = "Report";
pub const TRIGGER_ID: &str = "TriggerId";

/// What a configuration may ask for, and the element of a report that gives it.
pub const ITEMS: [(&str, &str); 5] = [
    ("ServingEcgi", "CurrentServingEcgi"),
    ("GeographicalCoordinate", "CurrentCoordinate"),
    ("NeighbouringEcgi", "NeighbouringEcgi"),
    ("MbmsSaId", "MbmsSaId"),
    ("MbsfnArea", "MbsfnArea"),
];

/// The specification spells the names of attributes with both `Id` and `ID`.
fn attribute<'a>(element: Element<'a>, name: &str) -> Option<&'a str> {
    element.attributes().find(|(key, value)| key.eq_ignore_ascii_case(name) && !value.is_empty()).map(|(_, value)| value)
}

/// An element of a configuration that makes the client report.
#[derive(Clone, Copy)]
pub struct Criterion<'a> {
    pub element: Element<'a>,
    pub is_emergency: bool,
}

impl<'a> Criterion<'a> {
    pub fn id(&self) -> Option<&'a str> {
        attribute(self.element, TRIGGER_ID)
    }

    /// Whether it fires on signalling, which may be the arrival of the configuration itself.
    pub fn is_event(&self) -> bool {
        matches!(
            self.element.name(),
            "InitialLogOn" | "GroupCallNonEmergency" | "PrivateCallNonEmergency" | "LocationConfigurationReceived"
        )
    }

    fn is_defined(&self) -> bool {
        let name = self.element.name();
        let is_change =
            name.starts_with("Any") && name.ends_with("Change") || name.starts_with("EnterSpecific") || name.starts_with("ExitSpecific");
        is_change || self.is_event() || matches!(name, "PeriodicReport" | "TravelledDistance")
    }
}

/// The criteria of a `<Configuration>`.
pub fn criteria(configuration: Element<'_>) -> impl Iterator<Item = Criterion<'_>> {
    let of = move |name, is_emergency| {
        configuration.find(name).into_iter().flat_map(|list| list.descendants()).map(move |element| Criterion { element, is_emergency })
    };
    of("TriggeringCriteria", false).chain(of("EmergencyTriggeringCriteria", true)).filter(|it| it.is_defined() || it.id().is_some())
}

#[derive(Clone, Copy)]
pub struct Report<'a>(pub Element<'a>);

impl<'a> Report<'a> {
    /// The id of the request that it answers.
    pub fn id(&self) -> Option<&'a str> {
        attribute(self.0, "ReportID")
    }

    pub fn is_emergency(&self) -> bool {
        self.0.attribute("ReportType") == Some("Emergency")
    }

    /// The ids of the criteria that fired.
    pub fn triggers(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.0.children().filter(|child| child.is(TRIGGER_ID)).map(|child| child.text())
    }

    pub fn is_triggered(&self) -> bool {
        self.triggers().next().is_some()
    }
}

impl Message {
    /// The [`CONFIGURATION`], [`REQUEST`] or [`REPORT`] of its location body.
    pub fn location(&self, name: &str) -> Option<Element<'_>> {
        self.xml(MediaType::Location)?.find(name)
    }

    pub fn location_report(&self) -> Option<Report<'_>> {
        self.location(REPORT).map(Report)
    }

    pub fn location_request_id(&self) -> Option<&str> {
        attribute(self.location(REQUEST)?, "RequestId")
    }

    /// Whether it configures location reporting or asks for a report.
    pub fn asks_for_location(&self) -> bool {
        self.location(CONFIGURATION).or_else(|| self.location(REQUEST)).is_some()
    }

    pub(super) fn location_caption(&self) -> Option<String> {
        if let Some(configuration) = self.location(CONFIGURATION) {
            let count = criteria(configuration).count();
            return Some(format!("location configuration, {count} trigger{}", if count == 1 { "" } else { "s" }));
        }
        let Some(report) = self.location_report() else { return self.location(REQUEST).map(|_| "location request".into()) };
        let place = self.positions().first().map_or("report".into(), ToString::to_string);
        Some(format!("{}location {place}", if report.is_emergency() { "emergency " } else { "" }))
    }
}
