//! The positions in a capture as GeoJSON (RFC 7946).

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::analysis::Judged;
use crate::content::binary::Ie;
use crate::track::{Hop, Sighting};

/// To about a decimetre, which is finer than the wire's coding.
fn rounded(degrees: f64) -> f64 {
    (degrees * 1e6).round() / 1e6
}

/// A point for each position in a flow, once, even if several hops carried it.
pub fn features(judged: &Judged) -> Vec<Value> {
    let (mut features, mut seen, mut description) = (Vec::new(), foldhash::HashSet::default(), None);
    for observation in judged.flow.observations.iter().filter(|observation| observation.sighting == Sighting::First) {
        let (message, exchange) = (&observation.message, &observation.exchange);
        for position in message.positions() {
            if !seen.insert((position.latitude.to_bits(), position.longitude.to_bits(), position.measured.clone(), message.message_id())) {
                continue;
            }
            let description = description.get_or_insert_with(|| judged.description());
            let named = message.signalling().and_then(|signalling| signalling.text(Ie::SenderId));
            let at_client = || if exchange.hop() == Hop::Client { judged.state.directory.user(exchange) } else { None };
            let flow_sender = if exchange.is_initial() { description.from.as_deref() } else { None };
            let user = named.as_deref().or(message.caller()).or_else(at_client).or(flow_sender);
            let coordinates = [rounded(position.longitude), rounded(position.latitude)].into_iter().chain(position.altitude);
            features.push(json!({
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": coordinates.collect::<Vec<_>>()},
                "properties": {
                    "user": user,
                    "kind": judged.assessment.kind,
                    "emergency": message.location_report().is_some_and(|report| report.is_emergency()),
                    "time": message.time(),
                    "measured": position.measured,
                    "accuracy": position.accuracy.map(f64::round),
                    "flow": judged.flow.id,
                    "frame": message.frame(),
                },
            }));
        }
    }
    features
}

/// Writes a FeatureCollection as its features come, one to a line.
pub struct Collection<W> {
    out: W,
    count: usize,
}

impl<W: Write> Collection<W> {
    pub fn begin(mut out: W) -> io::Result<Self> {
        write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
        Ok(Self { out, count: 0 })
    }

    pub fn add(&mut self, feature: &Value) -> io::Result<()> {
        writeln!(self.out, "{}", if self.count == 0 { "" } else { "," })?;
        self.count += 1;
        Ok(serde_json::to_writer(&mut self.out, feature)?)
    }

    /// Closes the document, and returns the number of its features.
    pub fn finish(mut self) -> io::Result<usize> {
        writeln!(self.out, "\n]}}")?;
        self.out.flush().map(|()| self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{Observer, Settings, analyze};
    use crate::builder::prelude::*;
    use crate::builder::scenarios::sds::Sds;
    use crate::builder::scenarios::services::location;
    use crate::capture::Capture;

    impl Observer for Collection<&mut Vec<u8>> {
        fn flow(&mut self, judged: Judged) {
            features(&judged).iter().for_each(|feature| self.add(feature).unwrap());
        }
    }

    #[test]
    fn each_position_is_one_point_with_longitude_first() {
        let mut scenario = location::with_alert();
        let content = vec![data_payload(&[(5, &[0x20, 0, 0, 0xe0, 0, 0])])];
        Sds { content, ..Sds::to_group(&mut scenario, DISPATCHER, "") }.send(&mut scenario, &[UNIT7, UNIT9]);
        let mut written = Vec::new();
        let mut collection = Collection::begin(&mut written).unwrap();
        analyze(Capture::from_reader("test", io::Cursor::new(scenario.pcap())), &Settings::default(), &mut collection);
        assert_eq!(collection.finish().unwrap(), 2);
        let document: Value = serde_json::from_slice(&written).unwrap();
        let point = |it: &Value| json!([it["geometry"]["coordinates"], it["properties"]["user"], it["properties"]["emergency"]]);
        let points: Vec<_> = document["features"].as_array().unwrap().iter().map(point).collect();
        assert_eq!(points, [json!([[90.0, -45.0, 16.0], UNIT7.id, true]), json!([[-45.0, 22.5], DISPATCHER.id, false])]);
    }
}
