#!/usr/bin/env bash
# Keys a DTLS-PSK connection to `openssl s_server` from a SIM, with BEST's key-only service.
#
# Usage: examples/dtls-psk.sh [PATH-TO-SIMROOT]
# Everything runs on loopback, in a temporary folder. openssl takes its key on the command line,
# where other users can see it; a real server asks the EAS from its PSK callback.
set -euo pipefail

simroot=$(realpath "${1:-target/release/simroot}")
imsi=001010000000001
folder=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$folder"' EXIT
cd "$folder"

await() {
  for _ in $(seq 600); do
    if grep -qs "$1" "$2"; then return; fi
    sleep 0.1
  done
  echo "$2 never showed '$1'" >&2
  exit 1
}

certify() {
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 \
    -subj "/CN=$1" -keyout "$1.key" -out "$1.pem" "${@:2}" 2>/dev/null
}

endpoint() { sed -n "s/^  \"$1\": \"\(.*\)\".*/\1/p" hse/endpoints.json; }

echo "== The operator starts its HSE, and lists acme's server."
certify ca
for name in hse.example eas.example; do
  certify "$name" -CA ca.pem -CAkey ca.key -addext "subjectAltName=DNS:$name" -addext basicConstraints=CA:false
done
cat >hse.toml <<TOML
eas.tls = { certificate = "hse.example.pem", key = "hse.example.key", ca = "ca.pem" }
eas.peers = [{ enterprise = "acme", name = "eas.example" }]
TOML
"$simroot" serve --data hse --config hse.toml --any-port &
started+=($!)
await emsdp hse/endpoints.json
printf 'imsi,k,opc\n%s,%s,%s\n' "$imsi" "$(openssl rand -hex 16)" "$(openssl rand -hex 16)" >sims.csv
"$simroot" enterprise add acme --data hse >/dev/null
"$simroot" sim import sims.csv --enterprise acme --data hse

echo "== acme starts its EAS."
cat >eas.toml <<TOML
enterprise = "acme"
hse = "$(endpoint eas)"
hse_name = "hse.example"
tls = { certificate = "eas.example.pem", key = "eas.example.key", ca = "ca.pem" }
TOML
"$simroot" eas --data eas --config eas.toml --any-port &
started+=($!)
await api eas/endpoints.json

echo "== The device agrees a key, and acme looks it up by the identity that the device will send."
agreed=$("$simroot" device key --enterprise acme --hse "$(endpoint emsdp)" --sim sims.csv --imsi "$imsi" --state state)
read -r key_id device_key <<<"$agreed"
server_key=$("$simroot" eas key "$imsi" "$key_id" --data eas)

echo "== They connect."
dtls=(-dtls1_2 -cipher PSK-AES128-CCM8:@SECLEVEL=0 -psk_identity "$imsi:$key_id")
# Both programs stop at the end of their input, so each gets a pipe that stays open.
mkfifo to-server to-client
exec 3<>to-server 4<>to-client
openssl s_server "${dtls[@]}" -nocert -psk "$server_key" -accept 127.0.0.1:0 <to-server >server.log 2>&1 &
started+=($!)
await ACCEPT server.log
openssl s_client "${dtls[@]}" -psk "$device_key" -connect "$(sed -n 's/^ACCEPT //p' server.log)" <to-client >client.log 2>&1 &
started+=($!)
echo "21.5 C, over DTLS" >&4
await "over DTLS" server.log
grep -e "CIPHER is" -e "over DTLS" server.log
