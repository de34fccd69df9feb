//! TLS as OpenSSL speaks it, recorded by a relay on the loopback interface.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use super::*;
use crate::builder::wire::{Packet, Wire, pcap};
use crate::support::have;

/// An `openssl` process, which is ended when it is dropped.
struct Peer {
    child: Child,
    output: mpsc::Receiver<String>,
}

impl Peer {
    fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let mut command = sandbox.command("openssl");
        let child =
            command.args(arguments.split_whitespace()).stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer).spawn();
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            std::io::BufRead::lines(std::io::BufReader::new(reader)).map_while(Result::ok).try_for_each(|it| sender.send(it))
        });
        Self { child: child.unwrap(), output }
    }

    fn say(&mut self, text: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(text).unwrap();
    }

    /// Ends its connection in order, so that the server keeps the session.
    fn close(mut self) {
        drop(self.child.stdin.take());
        self.child.wait().unwrap();
    }

    /// The next line of its output that holds `text`.
    fn await_line(&self, text: &str) -> String {
        let mut lines = std::iter::from_fn(|| self.output.recv_timeout(Duration::from_secs(60)).ok());
        lines.find(|line| line.contains(text)).unwrap_or_else(|| panic!("openssl never printed {text}"))
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A server, and a recording of its connections. Secrets go to the file `keys`.
struct Lab {
    sandbox: Sandbox,
    server: Peer,
    address: SocketAddr,
    wire: Arc<Mutex<Wire>>,
}

impl Lab {
    fn new() -> Self {
        Self::with_server("-groups P-256 -client_renegotiation")
    }

    fn with_server(options: &str) -> Self {
        let sandbox = Sandbox::new();
        let certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mc.example -keyout key.pem -out cert.pem";
        assert!(sandbox.command("openssl").args(certificate.split(' ')).output().unwrap().status.success());
        let server = Peer::start(&sandbox, &format!("s_server -accept 127.0.0.1:0 -key key.pem -cert cert.pem {options}"));
        let address = server.await_line("ACCEPT ")[7..].trim().parse().unwrap();
        Self { sandbox, server, address, wire: Arc::default() }
    }

    fn connect(&self, options: &str) -> Peer {
        let relay = TcpListener::bind("127.0.0.1:0").unwrap();
        let (near_address, far_address, wire) = (relay.local_addr().unwrap(), self.address, self.wire.clone());
        std::thread::spawn(move || {
            let (near, far) = (relay.accept().unwrap().0, TcpStream::connect(far_address).unwrap());
            let copy = |mut from: &TcpStream, mut to: &TcpStream, src, dst| {
                let mut buffer = [0; 4_096];
                while let Ok(count @ 1..) = from.read(&mut buffer) {
                    wire.lock().unwrap().stream(0, src, dst, &buffer[..count]);
                    let _ = to.write_all(&buffer[..count]);
                }
                let _ = to.shutdown(std::net::Shutdown::Both);
            };
            std::thread::scope(|scope| {
                scope.spawn(|| copy(&far, &near, far_address, near_address));
                copy(&near, &far, near_address, far_address);
            });
        });
        Peer::start(&self.sandbox, &format!("s_client -connect {near_address} -keylogfile keys {options}"))
    }

    /// A request of several segments, and its response. A first empty line keeps OpenSSL from taking either for a command.
    fn exchange(&mut self, client: &mut Peer, call: &str) {
        client.say(&[&b"\r\n"[..], &request_with(call, "", format!("{}\nend of {call}\n", "x".repeat(3_000)).as_bytes())].concat());
        self.server.await_line(&format!("end of {call}"));
        self.server.say(&[&b"\r\n"[..], &response(call)].concat());
        client.await_line("Content-Length: 0");
    }

    fn packets(&self) -> Vec<Packet> {
        self.wire.lock().unwrap().packets.clone()
    }

    /// The calls and the trouble in these packets.
    fn read(&self, capture: Vec<u8>, options: &[&str]) -> (String, String) {
        self.sandbox.write("a.pcap", capture);
        let run = |command| self.sandbox.run(&[&[command, "a.pcap", "--format", "json"], options].concat());
        (calls_of(&run("messages").json_lines()), troubles_of(&run("summary").json()))
    }
}

const KEY_LOG: &[&str] = &["--keylog", "keys"];

#[test]
fn each_version_and_cipher_with_new_keys_resumption_and_loss() {
    if !have("openssl") {
        return;
    }
    let tls12 = ["AES128-GCM-SHA256", "AES256-GCM-SHA384", "CHACHA20-POLY1305", "AES256-SHA", "AES128-SHA256 -no_etm", "AES256-SHA384"]
        .map(|it| (format!("-tls1_2 -cipher ECDHE-ECDSA-{it}"), "R\n", "RENEGOTIATING"));
    // The server knows one group, so it asks for a second ClientHello.
    let tls13 = ["AES_128_GCM_SHA256", "AES_256_GCM_SHA384", "CHACHA20_POLY1305_SHA256"]
        .map(|it| (format!("-tls1_3 -ciphersuites TLS_{it}"), "K\n", "KEYUPDATE"));
    for (options, command, echo) in tls12.into_iter().chain(tls13) {
        let mut lab = Lab::new();
        let mut client = lab.connect(&format!("{options} -sess_out session"));
        lab.exchange(&mut client, "a");
        let start_of_b = lab.packets().len();
        ["b", "c"].into_iter().for_each(|call| lab.exchange(&mut client, call));
        client.say(command.as_bytes());
        client.await_line(echo);
        lab.exchange(&mut client, "d");
        drop(client);
        let mut client = lab.connect(&format!("{options} -sess_in session"));
        client.await_line("Reused, ");
        lab.exchange(&mut client, "e");

        let mut packets = lab.packets();
        assert_eq!(lab.read(pcap(&packets), KEY_LOG), ("a a b b c c d d e e".into(), String::new()), "{options}");
        packets.remove(start_of_b + 1);
        assert_eq!(lab.read(pcap(&packets), KEY_LOG), ("a a b c c d d e e".into(), "gap".into()), "{options}");
    }
}

#[test]
fn secrets_come_from_either_source_and_their_absence_is_explained() {
    if !have("openssl") {
        return;
    }
    let mut lab = Lab::new();
    let mut client = lab.connect("-tls1_3");
    lab.exchange(&mut client, "a");
    let start_of_b = lab.packets().len();
    lab.exchange(&mut client, "b");
    let (packets, keys) = (lab.packets(), std::fs::read_to_string(lab.sandbox.path().join("keys")).unwrap());
    let (whole, unread) = (("a a b b".to_owned(), String::new()), |trouble: &str| (String::new(), trouble.to_owned()));

    let section = Section::new(false).interface(1, 6).key_log(keys.as_bytes());
    assert_eq!(lab.read(packets.iter().fold(section, |section, it| section.packet(0, 0, &it.data)).octets, &[]), whole);
    let exported = super::export::export(&lab.sandbox, 2, &[]);
    assert_eq!((&exported["messages"]["sip"], troubles_of(&exported).as_str()), (&4.into(), ""));
    assert_eq!(lab.read(pcap(&packets[start_of_b..]), KEY_LOG), unread("tls-without-handshake"));
    assert_eq!(lab.read(pcap(&packets), &[]), unread("tls-without-key"));
    let check = lab.sandbox.run(&["check", "a.pcap"]);
    assert!(check.status == 3 && (check.stdout + &check.stderr).contains("1 TLS connection without a key; try --keylog"));

    let notepad = format!("\u{feff}{}", keys.to_uppercase().replace('\n', "\r\n"));
    lab.sandbox.write("windows", notepad.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(lab.read(pcap(&packets), &["--keylog", "windows"]), whole);
    lab.sandbox.write("wrong", keys.lines().map(|line| format!("{}00000000\n", &line[..line.len() - 8])).collect::<String>());
    assert_eq!(lab.read(pcap(&packets), &["--keylog", "wrong"]), unread("tls-wrong-key"));
    let mistaken = lab.sandbox.run(&["summary", "a.pcap", "--keylog", "key.pem"]);
    assert!(mistaken.status == 2 && mistaken.stderr.contains("this is a private key"), "{}", mistaken.stderr);

    let mut lab = Lab::with_server("-cipher ECDHE-ECDSA-AES128-CCM");
    let mut client = lab.connect("-tls1_2 -cipher ECDHE-ECDSA-AES128-CCM");
    lab.exchange(&mut client, "a");
    assert_eq!(lab.read(pcap(&lab.packets()), KEY_LOG), unread("tls-unsupported"));
}

#[test]
fn early_data_is_read_with_its_secret_and_named_without() {
    if !have("openssl") {
        return;
    }
    let mut lab = Lab::with_server("-early_data");
    let mut client = lab.connect("-tls1_3 -sess_out session");
    lab.exchange(&mut client, "a");
    client.close();
    lab.sandbox.write("early", request("early"));
    let mut client = lab.connect("-tls1_3 -sess_in session -early_data early");
    client.await_line("Early data was accepted");
    lab.exchange(&mut client, "b");
    assert_eq!(lab.read(pcap(&lab.packets()), KEY_LOG), ("a a early b b".into(), String::new()));
    let keys = std::fs::read_to_string(lab.sandbox.path().join("keys")).unwrap();
    lab.sandbox.write("keys", keys.replace("CLIENT_EARLY", "# "));
    assert_eq!(lab.read(pcap(&lab.packets()), KEY_LOG), ("a a b b".into(), "tls-early-data".into()));
}

/// The TCP payload of each packet of a recording, and whether the client sent it.
fn payloads(packets: &[Packet]) -> Vec<(bool, Vec<u8>)> {
    let segment = |packet: &Packet| match etherparse::SlicedPacket::from_ethernet(&packet.data).unwrap().transport {
        Some(etherparse::TransportSlice::Tcp(tcp)) => (tcp.source_port(), tcp.payload().to_vec()),
        _ => panic!("the recording holds only TCP"),
    };
    let client = segment(&packets[0]).0;
    packets.iter().map(segment).filter(|(_, data)| !data.is_empty()).map(|(port, data)| (port == client, data)).collect()
}

#[test]
fn a_session_behind_a_proxy_header_and_inside_another_session() {
    if !have("openssl") {
        return;
    }
    let mut inner = Lab::new();
    let mut peer = inner.connect("-tls1_3");
    inner.exchange(&mut peer, "a");
    let session = payloads(&inner.packets());
    let (client, server) = ("192.0.2.7:40000".parse().unwrap(), "192.0.2.10:443".parse().unwrap());
    let version_2 = [&b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c"[..], &[7; 12]].concat();
    for header in [&b"PROXY TCP4 192.0.2.7 192.0.2.10 40000 443\r\n"[..], &version_2] {
        let mut wire = Wire::default();
        wire.stream(0, client, server, &[header, &session[0].1].concat());
        for (is_from_client, data) in &session[1..] {
            let (src, dst) = if *is_from_client { (client, server) } else { (server, client) };
            wire.stream(0, src, dst, data);
        }
        assert_eq!(inner.read(pcap(&wire.packets), KEY_LOG), ("a a".into(), String::new()));
    }

    // The outer session is TLS 1.3 with AES-128-GCM, sealed here with made-up secrets.
    let mut wire = Wire::default();
    let hello = [&[22, 3, 3, 0, 41, 1, 0, 0, 37, 3, 3][..], &[7; 32], &[0, 0, 0]].concat();
    wire.stream(0, client, server, &hello);
    let connect = [(true, b"CONNECT files.mc.example:443 HTTP/1.1\r\n\r\n".to_vec()), (false, b"HTTP/1.1 200 OK\r\n\r\n".to_vec())];
    let mut sequences = [0, 0];
    for (is_from_client, data) in connect.iter().chain(&session) {
        let (src, dst, side) = if *is_from_client { (client, server, 0) } else { (server, client, 1) };
        wire.stream(0, src, dst, &sealed_record(&[side as u8; 32], sequences[side], data));
        sequences[side] += 1;
    }
    let secret = |side: &str, octet: &str| format!("{side}_TRAFFIC_SECRET_0 {} {}\n", "07".repeat(32), octet.repeat(32));
    inner.sandbox.write("outer", secret("CLIENT", "00") + &secret("SERVER", "01"));
    assert_eq!(inner.read(pcap(&wire.packets), &["--keylog", "keys", "--keylog", "outer"]), ("- - a a".into(), String::new()));
    assert_eq!(inner.read(pcap(&wire.packets), &["--keylog", "outer"]), ("- -".into(), "tls-without-key".into()));
}

/// A record of application data (RFC 8446 5.2, 7.3).
fn sealed_record(secret: &[u8], sequence: u8, content: &[u8]) -> Vec<u8> {
    use aes_gcm::aead::{Aead, KeyInit, Payload};
    let (mut key, mut nonce, secret) = ([0; 16], [0; 12], hkdf::Hkdf::<sha2::Sha256>::from_prk(secret).unwrap());
    secret.expand(b"\0\x10\x09tls13 key\0", &mut key).unwrap();
    secret.expand(b"\0\x0c\x08tls13 iv\0", &mut nonce).unwrap();
    nonce[11] ^= sequence;
    let header = [&[23, 3, 3][..], &(content.len() as u16 + 17).to_be_bytes()].concat();
    let sealed = aes_gcm::Aes128Gcm::new(&key.into()).encrypt(&nonce.into(), Payload { msg: &[content, &[23]].concat(), aad: &header });
    [header, sealed.unwrap()].concat()
}
