//! Wireshark is built with any Lua from 5.1 to 5.4. The plugin runs under each, against a stand-in for Wireshark's API.

use super::random;
use crate::builder::prelude::*;
use crate::support::{Sandbox, have};

#[test]
fn every_version_gives_the_same_fields() {
    let sandbox = Sandbox::new();
    sandbox.write("mcxray.lua", sandbox.run(&["plugin", "print"]).stdout);
    sandbox.write("stand_in.lua", include_str!("stand_in.lua"));
    let scenario = Scenario::new("versions", |s| {
        let binaries = random::messages(3, 320).into_iter().map(|it| Part::new("application/vnd.3gpp.mcdata-signalling", Content::Raw(it)));
        for part in binaries.chain(random::damaged_bodies(5, 40)) {
            s.request("", (UNIT7, PF2), "MESSAGE", "", vec![part]);
        }
        let msrp = Carrier::Msrp { ports: (1, 2), flag: '$' };
        s.push("", (UNIT7, PF2), msrp, "MSRP abcd SEND".into(), "Byte-Range: 1-*/*", vec![text_payload("by MSRP")]);
    });
    let hex = |draft: &Draft| draft.octets().iter().map(|octet| format!("{octet:02x}")).collect::<String>() + "\n";
    sandbox.write("messages.hex", scenario.drafts.iter().map(hex).collect::<String>());
    let mut first = None;
    for lua in ["lua5.1", "lua5.2", "lua5.3", "lua5.4"].into_iter().filter(|lua| have(lua)) {
        let output = sandbox.command(lua).arg("stand_in.lua").output().unwrap();
        assert!(output.status.success(), "{lua}: {}", String::from_utf8_lossy(&output.stderr));
        let fields = String::from_utf8(output.stdout).unwrap();
        assert!(["payload.text=Hi", "payload.text=by MSRP", "latitude=", "pidf.entity=a&A"].iter().all(|it| fields.contains(it)), "{lua}");
        let first = first.get_or_insert_with(|| fields.clone());
        assert_eq!(fields.lines().zip(first.lines()).find(|(ours, theirs)| ours != theirs), None, "{lua}");
    }
}
