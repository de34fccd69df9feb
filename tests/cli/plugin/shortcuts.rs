//! The plugin adds only the fields that are in use, and reuses the form of an earlier XML document. Neither may change a result.

use super::tshark::{Tshark, highlighted};
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{self, DELIVERED};
use crate::builder::wire;

/// `-T json` shows the whole tree, but a column or a filter uses only its own field.
#[test]
fn a_field_that_is_used_alone_has_the_same_values_as_in_the_whole_tree() {
    let Some(tshark) = Tshark::new() else { return };
    let scenario = Scenario::new("one field", |s| {
        sds::send_to_alias(s, DISPATCHER, UNIT7, "Hold at signal 12").report(s, UNIT7, DELIVERED);
        let parts = vec![info(&[("request-type", "group-sds")]), binary(1).with(("Date and time", vec![0; 3]))];
        let damaged = s.request("", (UNIT7, PF2), "MESSAGE", "", parts);
        s.respond(damaged, 403, &warning("120 user is not affiliated to this group"), Vec::new());
    });
    tshark.0.write("a.pcap", scenario.pcap());
    let names = ["alias", "message_in", "info.request_type", "payload.text", "warning.meaning", "flaw"];
    let whole_tree = tshark.fields(&["-r", "a.pcap"], &names.map(|name| format!("mcxray.{name}")));
    for name in names {
        let rows = whole_tree.iter().filter_map(|(frame, fields)| Some(format!("{frame} {}", fields.get(name)?.join(","))));
        let expected: Vec<_> = rows.collect();
        assert!(!expected.is_empty(), "{name}");
        let (filter, columns) = (format!("mcxray.{name}"), format!("gui.column.format:No,%m,Value,%Cus:mcxray.{name}"));
        for passes in [&[][..], &["-2"]] {
            let listed = tshark.run(&[passes, &["-n", "-r", "a.pcap", "-Y", &filter, "-o", &columns]].concat());
            assert_eq!(listed.lines().map(str::trim).collect::<Vec<_>>(), expected, "{name} {passes:?}");
        }
    }

    // The expert info of a field that is not added must not add the protocol a second time.
    let count = |filter| tshark.run(&["-n", "-r", "a.pcap", "-Y", filter]).lines().count();
    assert_eq!(count("mcxray.malformed && count(mcxray) == 1"), 1);
    assert_eq!(count("mcxray.warning && count(mcxray) == 1"), 1);
}

#[test]
fn xml_documents_of_one_form_have_their_own_values_and_positions() {
    let Some(tshark) = Tshark::new() else { return };
    // Each value as it is written, and as XML reads it. The first document gives the form.
    let values =
        [("a", "a"), ("a-longer-one", "a-longer-one"), (" a b ", "a b"), ("a&amp;b&#49;", "a&b1"), ("a>b", "a>b"), ("Köln", "Köln")];
    let elements = |value: &str| [format!("<tuple id=\"{value}\"><status/></tuple>"), format!("<p-id>{value}</p-id>")];
    let scenario = Scenario::new("one form", |s| {
        for (written, _) in values {
            let document = format!("<presence entity='sip:mcdata@x'>{}</presence>", elements(written).concat());
            s.request("", (UNIT7, PF2), "MESSAGE", "", vec![xml("application/pidf+xml", &document)]);
        }
    });
    let packets = scenario.packets().0;
    tshark.0.write("a.pcap", wire::pcap(&packets));
    let names = ["mcxray.pidf.tuple", "mcxray.pidf.id"];
    let frames = tshark.fields(&["-r", "a.pcap"], &names);
    let pdml = tshark.run(&["-n", "-r", "a.pcap", "-T", "pdml"]);
    let trees: Vec<_> = pdml.split("<packet>").skip(1).collect();
    for (index, (written, read)) in values.into_iter().enumerate() {
        for (name, element) in names.into_iter().zip(elements(written)) {
            assert_eq!(frames[&(index as u64 + 1)][name.trim_start_matches("mcxray.")], [read]);
            assert_eq!(highlighted(trees[index], name, &packets[index].data), element.as_bytes());
        }
    }
}
