//! Where a message says that somebody is.

use std::fmt;

use super::binary::Payload;
use super::xml::Element;
use super::{Message, geo};

/// A point on the WGS 84 ellipsoid.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Position {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// Metres above the ellipsoid.
    pub altitude: Option<f64>,
    /// The radius of uncertainty in metres.
    pub accuracy: Option<f64>,
    /// When it was measured, as the sender wrote it.
    pub measured: Option<String>,
}

/// As `51.48140, -0.00150 ±57 m`.
impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.5}, {:.5}", self.latitude, self.longitude)?;
        self.accuracy.map_or(Ok(()), |metres| write!(f, " ±{metres:.0} m"))
    }
}

/// A coded element of location-info in degrees or metres. `None` if it is encrypted or out of range.
fn measure(element: Element) -> Option<f64> {
    let coded = || element.children().next().unwrap_or(element).text().parse::<i32>().ok();
    let below = |limit: u32| u32::try_from(coded()?).ok().filter(|coded| *coded < limit);
    match element.name() {
        "latitude" => below(1 << 24).map(geo::latitude),
        "longitude" => below(1 << 24).map(geo::longitude),
        // The schema makes it a signed number, and the prose a direction bit with a magnitude.
        "altitude" => {
            below(1 << 16).map(|coded| geo::altitude(coded as u16)).or(coded().filter(|it| (-32_768..0).contains(it))).map(f64::from)
        }
        // D.4.3 gives both the formula for horizontal uncertainty.
        "horizontalaccuracy" | "verticalaccuracy" => below(128).map(|coded| geo::uncertainty(coded as u8)),
        _ => None,
    }
}

/// What an element that wraps a coded value means, as `51.48140°` or `57 m`.
pub(super) fn reading(element: Element) -> Option<String> {
    let value = measure(element)?;
    Some(if element.name().ends_with("itude") && !element.is("altitude") { format!("{value:.5}°") } else { format!("{value:.0} m") })
}

fn reported(report: Element) -> Option<Position> {
    let point = report.find("CurrentCoordinate")?;
    let value = |name| measure(point.find(name)?);
    Some(Position {
        latitude: value("latitude")?,
        longitude: value("longitude")?,
        altitude: value("altitude"),
        accuracy: value("horizontalaccuracy"),
        measured: report.find("locTimestamp").map(|time| time.text().into()),
    })
}

impl Message {
    /// The positions that it carries: that of a location report, alone or beside an alert, then those of its LOCATION
    /// payloads. An encrypted one is left out.
    pub fn positions(&self) -> Vec<Position> {
        let mut sent: Vec<Position> = Vec::new();
        for payload in self.binaries().flat_map(|binary| binary.payloads()) {
            match (payload.position(), sent.last_mut(), payload.content_type, payload.data) {
                (Some((latitude, longitude)), ..) => sent.push(Position { latitude, longitude, ..Position::default() }),
                (_, Some(last), Payload::ALTITUDE, &[high, low]) => {
                    last.altitude = Some(geo::altitude(u16::from_be_bytes([high, low])).into())
                }
                (_, Some(last), Payload::TIMESTAMP, _) => last.measured = Some(payload.display().into()),
                _ => {}
            }
        }
        self.location_report().and_then(|report| reported(report.0)).into_iter().chain(sent).collect()
    }
}
