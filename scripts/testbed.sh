#!/usr/bin/env bash
# Sourced from the project's root: a Cortex-M toolchain, the bridge, and a server with the test SIM.

simroot="${SIMROOT:-$PWD/target/debug/simroot}"
build="$PWD/target/cortex-m"
export bridge="$build/debug/bridge"
imsi=001010000000001
scratch="$(mktemp -d)"
started=()
trap 'stop_all; rm -rf "$scratch"' EXIT

fail() {
  echo "$*" >&2
  exit 1
}

# same WHAT EXPECTED ACTUAL
same() {
  [[ "$2" == "$3" ]] || fail "$1: expected"$'\n'"$2"$'\n'"but got"$'\n'"$3"
}

# Sets arm_cargo, arm_env and arm_flags: rustup's targets if it has both, or else Debian's rustc.
choose_toolchain() {
  local sysroot
  sysroot="$(rustc --print sysroot)"
  if [[ -d "$sysroot/lib/rustlib/thumbv7em-none-eabi" && -d "$sysroot/lib/rustlib/thumbv6m-none-eabi" ]]; then
    arm_cargo="$(command -v cargo)"
    arm_env=("RUSTC=$(command -v rustc)")
    arm_flags=(--quiet)
  elif [[ -x /usr/bin/cargo && -d /usr/lib/rustlib/src ]]; then
    # Debian has no compiled core for these targets, and no rust-lld.
    arm_cargo=/usr/bin/cargo
    arm_env=(RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1
      CARGO_TARGET_THUMBV{7EM,6M}_NONE_EABI_LINKER=arm-none-eabi-ld)
    arm_flags=(--quiet -Zbuild-std=core)
  else
    fail "no Cortex-M toolchain; run: rustup target add thumbv7em-none-eabi thumbv6m-none-eabi"
  fi
}

# build_firmware TARGET FEATURES
build_firmware() {
  (cd firmware && env -u RUSTFLAGS "${arm_env[@]}" "$arm_cargo" build "${arm_flags[@]}" --locked --release \
    --target-dir "$build" --target "$1" --features "$2")
}

build_bridge() {
  (cd firmware && cargo build --quiet --locked --target-dir "$build" -p bridge)
}

build_tools() {
  [[ -x "$simroot" ]] || cargo build --locked -p simroot
  build_bridge
}

# start FILE COMMAND...: runs COMMAND in the background, and waits until FILE has content.
start() {
  "${@:2}" 2>>"$scratch/log" &
  started+=($!)
  for _ in {1..600}; do
    [[ -s "$1" ]] && return
    kill -0 $! 2>/dev/null || break
    sleep 0.05
  done
  fail "${*:2} did not start: $(cat "$scratch/log")"
}

stop_all() {
  for process in "${started[@]}"; do
    kill "$process" 2>/dev/null || true
    wait "$process" || true
  done
  started=()
}

# field NAME: that string or number of each JSON object on standard input.
field() {
  sed -nE "s/.*\"$1\": ?\"?([^\",}]*).*/\1/p"
}

# start_server DIR: sets hse.
start_server() {
  start "$1/endpoints.json" "$simroot" serve --data "$1" --any-port >/dev/null
  hse="$(field emsdp <"$1/endpoints.json")"
  export hse
  "$simroot" enterprise add acme --data "$1" &>/dev/null
  "$simroot" sim import firmware/sim.csv --enterprise acme --data "$1" >/dev/null
}

# queue_downlink DIR TEXT
queue_downlink() {
  "$simroot" downlink "$imsi" --text "$2" --data "$1" >/dev/null
}

# readings DIR: those that are stored, one a line.
readings() {
  "$simroot" uplinks acme --json --data "$1" | field payload | while read -r payload; do
    base64 --decode <<<"$payload"
    echo
  done
}
