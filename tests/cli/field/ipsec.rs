//! Encrypted ESP, with keys from a file or from the registration. tshark decrypts the same packets with the same file.

use super::*;
use crate::builder::ipsec::*;
use crate::support::have;

const CIPHERS: [(&str, usize); 6] = [(AES_CBC, 16), (AES_CBC, 24), (AES_CBC, 32), (TRIPLE_DES, 24), (AES_GCM, 20), (AES_GCM, 36)];

fn sealed(hosts: Hosts, (cipher, key): (&str, &[u8]), spi: u32, message: &[u8]) -> Vec<u8> {
    ipv4(hosts, ESP, &seal(cipher, key, spi, UDP, &udp(5060, message)))
}

/// The calls and the trouble in a capture, and the warnings of `check`, with this `esp_sa` file.
fn read(sandbox: &Sandbox, capture: Vec<u8>, sa_file: &str) -> (String, String, String) {
    sandbox.write("a.pcap", capture);
    sandbox.write("profile/esp_sa", sa_file);
    let run = |command| sandbox.run(&[command, "a.pcap", "--esp-sa", "profile/esp_sa", "--format", "json"]);
    (calls_of(&run("messages").json_lines()), troubles_of(&run("summary").json()), run("check").stderr)
}

#[test]
fn each_cipher_in_transport_mode_tunnel_mode_and_udp_as_tshark_reads_it() {
    let (mut packets, mut sa_file, mut calls) = (Vec::new(), String::new(), Vec::new());
    for ((cipher, length), spi) in CIPHERS.into_iter().zip(0x1000..) {
        let key: Vec<u8> = (0..length).map(|place| (7 * place + spi as usize) as u8).collect();
        let [transport, tunnel, in_udp] = ["transport", "tunnel", "udp"].map(|mode| format!("{mode}{spi}"));
        packets.push(sealed(UP, (cipher, &key), spi, &request(&transport)));
        packets.push(ipv4(OUTER, ESP, &seal(cipher, &key, spi, 4, &datagram(UP, &request(&tunnel)))));
        packets.push(ipv4(OUTER, UDP, &udp(4500, &seal(cipher, &key, spi, 4, &datagram(UP, &request(&in_udp))))));
        sa_file += &sa_line(["192.0.2.*", "*", &format!("{spi:#010x}")], cipher, &key);
        calls.extend([transport, tunnel, in_udp]);
    }
    let sandbox = Sandbox::new();
    let (read_calls, troubles, _) = read(&sandbox, raw(packets), &sa_file);
    assert_eq!((read_calls, troubles), (calls.join(" "), String::new()));
    if have("tshark") {
        let options = ["-r", "a.pcap", "-o", "esp.enable_encryption_decode:TRUE", "-Tfields", "-e", "sip.Call-ID"];
        let output = sandbox.command("tshark").env("WIRESHARK_CONFIG_DIR", sandbox.path().join("profile")).args(options).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).lines().collect::<Vec<_>>(), calls);
    }
}

#[test]
fn a_wrong_key_is_named_and_yields_no_message() {
    for (cipher, length) in [(AES_CBC, 16), (TRIPLE_DES, 24), (AES_GCM, 20)] {
        let capture = raw((0..50).map(|call| sealed(UP, (cipher, &vec![2; length]), 1, &request(&"a".repeat(call + 1)))));
        let (calls, troubles, warnings) = read(&Sandbox::new(), capture, &sa_line(["*", "*", "*"], cipher, &vec![4; length]));
        assert_eq!((calls.as_str(), troubles.as_str()), ("", "esp-wrong-key"));
        assert!(warnings.contains("50 packets of ESP that its key does not decrypt"), "{warnings}");
    }
}

#[test]
fn keys_come_from_the_registration_and_go_along_with_an_export() {
    // From `printf '\x59AES_GCM_SALT\x00\x0c' | openssl dgst -sha256 -hmac 0123456789abcdeffedcba9876543210`.
    let with_salt = [&CK[..], &[0x68, 0x0e, 0x35, 0x34]].concat();
    let triple = [&CK[..], &CK[..8]].concat();
    for (algorithm, key) in [("aes-cbc", (AES_CBC, &CK[..])), ("des-ede3-cbc", (TRIPLE_DES, &triple)), ("aes-gcm", (AES_GCM, &with_salt))] {
        let [register, from_core, to_client] = registration(algorithm);
        let packets = [
            datagram(UP, &register),
            datagram((20, 10), &from_core),
            datagram(DOWN, &to_client),
            sealed(UP, key, SERVER_SPI, &request("a")),
            sealed(DOWN, key, CLIENT_SPI, &response("a")),
        ];
        assert_reads(&raw(packets.clone()), "r r r a a", "");
        assert_reads(&raw([0, 2, 3, 4].map(|index| packets[index].clone())), "r r", "encrypted-esp");

        let sandbox = Sandbox::new();
        sandbox.write("a.pcap", raw(packets));
        let flow = sandbox.run(&["flows", "a.pcap", "--format", "json"]).json()["id"].as_u64().unwrap();
        assert_eq!(super::export::export(&sandbox, flow as u32, &[])["carriers"]["esp-decrypted"], 2);
    }
}
