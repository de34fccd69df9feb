#!/usr/bin/env bash
# Records the logs of this folder with SIPp, Kamailio and sngrep (Debian: sip-tester, kamailio, sngrep, tmux).
# SIPp sends the two requests of client.xml to Kamailio on the loopback interface. sngrep reads Kamailio's capture of them.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
cd "$work"

cat > kamailio.cfg <<CONFIG
listen=udp:127.0.0.1:25060
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
loadmodule "pv.so"
loadmodule "sl.so"
loadmodule "xlog.so"
loadmodule "sipdump.so"
modparam("sipdump", "enable", 1)
modparam("sipdump", "mode", 5)
modparam("sipdump", "folder", "$work")
request_route {
    xlog("L_WARN", "received from \$si:\$sp: \$mb\n");
    sl_send_reply("202", "Accepted");
}
CONFIG
kamailio -f kamailio.cfg -DD -E -Y "$work" ${KAMAILIO_MODULES:+-L "$KAMAILIO_MODULES"} > /dev/null 2> stderr.log &
server=$!
trap 'kill $server; rm -r "$work"' EXIT
sleep 2
sipp 127.0.0.1:25060 -sf "$here/client.xml" -m 1 -i 127.0.0.2 -p 25061 -bind_local -mi 127.0.0.2 -ci 127.0.0.2 -nostdin \
    -timeout 10 -trace_msg -message_file "$here/sipp.log" > /dev/null
sleep 2
cp ./*.data "$here/kamailio-sipdump.log"
cp stderr.log "$here/kamailio-xlog.log"

# sngrep saves text only from its screen: select the dialog, then choose the format and the name in the Save dialog.
printf 'set sngrep.savepath %s\nset capture.incomplete on\nset sip.noincomplete off\n' "$work" > sngreprc
screen=(tmux -S "$work/tmux")
"${screen[@]}" new-session -d -x 120 -y 40 "exec timeout -s KILL 10 sngrep -F -f sngreprc -I $(echo ./*.pcap)"
sleep 2
"${screen[@]}" send-keys Space F2 sngrep Tab Tab Tab Tab Tab Space Enter
sleep 1
# sngrep outlives its terminal, so it is left to the timeout.
while "${screen[@]}" has-session 2> /dev/null; do sleep 1; done
cp sngrep.txt "$here/sngrep.log"
