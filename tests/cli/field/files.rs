//! Capture formats, compression, merging and damaged files.

use std::io::Write;

use super::*;

fn packet(call: &str) -> Vec<u8> {
    datagram(UP, &request(call))
}

fn times(capture: &[u8]) -> Vec<String> {
    messages(capture).iter().map(|message| message["time"].as_str().unwrap()[17..].into()).collect()
}

#[test]
fn pcap_in_both_byte_orders_and_resolutions() {
    let (data, length) = (packet("a"), packet("a").len() as u32);
    for (write, version) in [(u32::to_le_bytes as fn(u32) -> [u8; 4], 0x0004_0002), (u32::to_be_bytes, 0x0002_0004)] {
        for (magic, ticks) in [(0xa1b2_c3d4, 250_000), (0xa1b2_3c4d, 250_000_000)] {
            let headers = [magic, version, 0, 0, 65_535, 101, 3, ticks, length, length].map(write).concat();
            assert_eq!(times(&[headers, data.clone()].concat()), ["03.250000Z"]);
        }
    }
}

#[test]
fn pcapng_sections_have_their_own_byte_order_and_interfaces() {
    let first = Section::new(true).interface(1, 9).interface(101, 3).block(0x0bad, &[1], b"?");
    let first = first.packet(1, 1_500, &packet("a")).packet(0, 2_250_000_000, &in_ethernet(&packet("b")));
    let second = Section::new(false).interface(101, 0x82).packet(0, 13, &packet("c")).block(3, &[packet("d").len() as u32], &packet("d"));
    assert_eq!(times(&[first.octets, second.octets].concat()), ["01.500000Z", "02.250000Z", "03.250000Z", "03.250000Z"]);
}

#[test]
fn blocks_that_are_no_packets_take_frame_numbers_as_in_wireshark() {
    let journal = b"__REALTIME_TIMESTAMP=1000000\nMESSAGE=x\n";
    let first = Section::new(false).interface(101, 0).block(0x0bad, &[32_473], b"?").packet(0, 1, &packet("a"));
    let second = first.block(4, &[0], &[]).block(5, &[0; 3], &[]).block(0x8000_0001, &[], &[]).packet(0, 2, &packet("b"));
    let third = second.block(9, &[], journal).block(0x4000_0bad, &[32_473], &[]).block(0x204, &[0; 10], &[]).packet(0, 3, &packet("c"));
    let frames: Vec<Value> = messages(&third.octets).iter().map(|message| message["frame"].clone()).collect();
    assert_eq!(frames, [2, 3, 7]);
    if crate::support::have("tshark") {
        let sandbox = Sandbox::new();
        assert_eq!(sandbox.pipe(&["annotate", "-", "--flow-ids", "--output", "out.pcapng"], third.octets).status, 0);
        let options = ["-r", "out.pcapng", "-Y", "sip && frame.comment", "-Tfields", "-e", "frame.number"];
        let listed = sandbox.command("tshark").args(options).output().unwrap().stdout;
        assert_eq!(String::from_utf8_lossy(&listed).lines().collect::<Vec<_>>(), ["2", "3", "7"]);
    }
}

#[test]
fn gzip_and_zstd_are_read_through_all_their_members() {
    let capture = raw(["a", "b", "c"].map(packet));
    let gzip = |data: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(data).unwrap();
        encoder.finish().unwrap()
    };
    let zstd = |data: &[u8]| ruzstd::encoding::compress_to_vec(data, ruzstd::encoding::CompressionLevel::Fastest);
    for compress in [gzip as fn(&[u8]) -> Vec<u8>, zstd] {
        let members = [compress(&capture[..700]), compress(&capture[700..])];
        assert_reads(&members.concat(), "a b c", "");
        let cut = Sandbox::new().pipe(&["messages", "-", "--format", "json"], [&members[0], &members[1][..14]].concat());
        assert!(cut.status == 0 && cut.stderr.contains("cut short") && calls_of(&cut.json_lines()) == "a", "{}", cut.stderr);
    }
}

#[test]
fn files_merge_by_time() {
    let sandbox = Sandbox::new();
    sandbox.write("one", spaced(101, 3_000_000, ["a", "d"].map(packet)));
    sandbox.write("two", Section::new(true).interface(101, 0).packet(0, 1, &packet("b")).packet(0, 2, &packet("c")).octets);
    assert_eq!(calls_of(&sandbox.run(&["messages", "two", "one", "--format", "json"]).json_lines()), "a b c d");
}

#[test]
fn each_kind_of_bad_file_is_named() {
    let capture = raw(["a", "b"].map(packet));
    let cases = [
        (Vec::new(), 2, "is empty"),
        (capture[..10].to_vec(), 2, "ends inside its header"),
        (capture[..capture.len() - 9].to_vec(), 0, "cut short"),
        ([&capture[..], &[0xff; 16]].concat(), 2, "damaged after packet 2"),
        (b"PK\x03\x04 and the rest of an archive".to_vec(), 2, "a zip archive"),
        ([&b"a.pcap"[..], &[0; 251], b"ustar", &[0; 250]].concat(), 2, "a tar archive"),
        (b"0000  4d 45 53 53\n".to_vec(), 2, "mcxray decode"),
        (Section::new(false).packet(0, 0, &packet("a")).octets, 2, "does not describe"),
    ];
    for (file, status, cause) in cases {
        let output = Sandbox::new().pipe(&["summary", "-"], file);
        assert!(output.status == status && output.stderr.contains(cause), "{cause}: {} {}", output.status, output.stderr);
    }
}
