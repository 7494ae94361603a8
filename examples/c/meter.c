// A meter. Each run is one wake-up: it resumes its session or makes one, acts, and listens.
#include <err.h>
#include <stdio.h>
#include <string.h>

#include "options.h"
#include "port.h"
#include "simroot.h"

enum { LONGEST_READING = 64, LISTEN_MS = 500, GIVE_UP_MS = 60000 };

static simroot_device device;
static uint8_t reading_buffer[LONGEST_READING];

static void check(simroot_status status) {
    if (status != SIMROOT_STATUS_OK) errx(1, "%s", simroot_status_text(status));
}

static void wake(simroot_config config, const char *pin) {
    config.size = sizeof config;
    config.sim.exchange = port_exchange;
    config.save = port_save;
    config.receipts = true;

    simroot_identity identity;
    check(simroot_sim_open(&config.sim, pin, &identity));
    config.imsi = identity.imsi;
    config.home_network = identity.home_network;
    config.mnc_len = identity.mnc_len;
    check(simroot_init(&device, sizeof device, &config, reading_buffer, sizeof reading_buffer));

    // A blank or torn record costs a handshake, and nothing else.
    uint8_t record[SIMROOT_MAX_STATE_LEN + LONGEST_READING];
    simroot_restore(&device, record, port_load(record, sizeof record));
}

static void report(const simroot_event *event) {
    switch (event->kind) {
    case SIMROOT_EVENT_KIND_ESTABLISHED:
        puts("established");
        break;
    case SIMROOT_EVENT_KIND_RECEIPTED:
        puts("receipted");
        break;
    case SIMROOT_EVENT_KIND_DOWNLINK:
        printf("downlink %.*s\n", (int)event->payload_len, (const char *)event->payload);
        break;
    case SIMROOT_EVENT_KIND_KEYS_REFRESHED:
        puts("refreshed");
        break;
    case SIMROOT_EVENT_KIND_TERMINATED:
        puts("terminated");
        break;
    case SIMROOT_EVENT_KIND_REJECTED:
    case SIMROOT_EVENT_KIND_UNVERIFIED_REJECT:
        warnx("Reject %02X", event->reject_reason);
        break;
    default:
        if (event->cause != SIMROOT_STATUS_OK) warnx("%s", simroot_status_text(event->cause));
    }
}

// Exchanges datagrams until the device has nothing to wait for.
static void talk(void) {
    uint8_t datagram[SIMROOT_MAX_DATAGRAM];
    for (uint64_t give_up = port_now_ms() + GIVE_UP_MS; port_now_ms() < give_up;) {
        size_t len;
        check(simroot_transmit(&device, port_now_ms(), datagram, sizeof datagram, &len));
        if (len > 0) {
            port_send(datagram, len);
            continue;
        }
        uint64_t deadline;
        check(simroot_deadline(&device, &deadline));
        bool is_idle = deadline == SIMROOT_NO_DEADLINE;
        len = port_receive(is_idle ? port_now_ms() + LISTEN_MS : deadline, datagram, sizeof datagram);
        if (len > 0) {
            simroot_event event;
            check(simroot_receive(&device, port_now_ms(), datagram, len, &event));
            report(&event);
        } else if (is_idle) {
            return;
        }
    }
    errx(1, "the exchange did not finish; check the server's address, and that it has this SIM");
}

static void print_key(void) {
    simroot_psk key;
    check(simroot_eas_key(&device, &key));
    for (size_t i = 0; i < sizeof key.id; i++) printf("%02x", key.id[i]);
    putchar(' ');
    for (size_t i = 0; i < sizeof key.psk; i++) printf("%02x", key.psk[i]);
    putchar('\n');
}

int main(int argc, char **argv) {
    simroot_config config = {0};
    struct options options = read_options(argc, argv, &config);
    port_open(options.host, options.port, options.modem, options.record);
    wake(config, options.pin);

    bool wants_key = config.mode == SIMROOT_MODE_KEY_ONLY;
    if (wants_key) {
        check(simroot_connect(&device));
    } else if (strcmp(options.action, ":refresh") == 0) {
        check(simroot_refresh_keys(&device));
    } else if (strcmp(options.action, ":end") == 0) {
        check(simroot_terminate(&device));
    } else {
        check(simroot_send(&device, (const uint8_t *)options.action, strlen(options.action)));
    }
    talk();
    if (wants_key) print_key();
    check(simroot_wipe(&device));
}
