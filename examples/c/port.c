#define _DEFAULT_SOURCE
#include "port.h"

#include <err.h>
#include <fcntl.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

enum { MODEM_TIMEOUT_MS = 5000, MAX_LINE = 600 };

static int udp, modem, record;

void port_open(const char *host, const char *port, const char *modem_path, const char *record_path) {
    struct addrinfo *address, hints = {.ai_socktype = SOCK_DGRAM};
    if (getaddrinfo(host, port, &hints, &address) != 0) errx(1, "cannot resolve %s %s", host, port);
    udp = socket(address->ai_family, SOCK_DGRAM, 0);
    if (udp < 0 || connect(udp, address->ai_addr, address->ai_addrlen) != 0) err(1, "%s", host);
    freeaddrinfo(address);

    struct termios settings;
    modem = open(modem_path, O_RDWR | O_NOCTTY);
    if (modem < 0 || tcgetattr(modem, &settings) != 0) err(1, "%s", modem_path);
    cfmakeraw(&settings);
    if (tcsetattr(modem, TCSAFLUSH, &settings) != 0) err(1, "%s", modem_path);

    // Two programs with one record would use the same counters.
    record = open(record_path, O_RDWR | O_CREAT, 0600);
    if (record < 0 || flock(record, LOCK_EX | LOCK_NB) != 0) err(1, "%s", record_path);
}

uint64_t port_now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

void port_random(uint8_t *octets, size_t len) {
    if (getentropy(octets, len) != 0) err(1, "getentropy");
}

static bool is_readable_by(int descriptor, uint64_t deadline_ms) {
    uint64_t now = port_now_ms();
    struct pollfd wanted = {.fd = descriptor, .events = POLLIN};
    return poll(&wanted, 1, deadline_ms > now ? (int)(deadline_ms - now) : 0) > 0;
}

// A datagram that fails is a lost one, which the library copes with.
void port_send(const uint8_t *datagram, size_t len) {
    if (send(udp, datagram, len, 0) < 0) warn("send");
}

size_t port_receive(uint64_t deadline_ms, uint8_t *datagram, size_t size) {
    ssize_t len = is_readable_by(udp, deadline_ms) ? recv(udp, datagram, size, 0) : 0;
    return len > 0 ? (size_t)len : 0;
}

size_t port_load(uint8_t *octets, size_t size) {
    ssize_t len = pread(record, octets, size, 0);
    if (len < 0) err(1, "cannot read the record");
    return (size_t)len;
}

// One place, overwritten. A power cut leaves the previous record or a damaged one.
bool port_save(void *context, const uint8_t *state, size_t state_len, const uint8_t *reading,
               size_t reading_len) {
    (void)context;
    return pwrite(record, state, state_len, 0) == (ssize_t)state_len &&
           pwrite(record, reading, reading_len, (off_t)state_len) == (ssize_t)reading_len &&
           ftruncate(record, (off_t)(state_len + reading_len)) == 0 && fsync(record) == 0;
}

static bool read_line(char line[MAX_LINE], uint64_t deadline_ms) {
    for (size_t len = 0; len < MAX_LINE; len++) {
        if (!is_readable_by(modem, deadline_ms) || read(modem, &line[len], 1) != 1) return false;
        if (line[len] == '\r' || line[len] == '\n') {
            line[len] = '\0';
            return true;
        }
    }
    return false;
}

// AT+CSIM (TS 27.007 8.17). Echoes and unsolicited lines are skipped.
size_t port_exchange(void *context, const uint8_t *command, size_t command_len, uint8_t *response,
                     size_t response_size) {
    (void)context;
    dprintf(modem, "AT+CSIM=%zu,\"", 2 * command_len);
    for (size_t i = 0; i < command_len; i++) dprintf(modem, "%02X", command[i]);
    dprintf(modem, "\"\r");

    char line[MAX_LINE];
    size_t len = 0;
    uint64_t deadline_ms = port_now_ms() + MODEM_TIMEOUT_MS;
    bool is_ok = false;
    while (!is_ok && read_line(line, deadline_ms) && !strstr(line, "ERROR")) {
        is_ok = strcmp(line, "OK") == 0;
        const char *hex = strncmp(line, "+CSIM:", 6) == 0 ? strchr(line, '"') : NULL;
        if (!hex) continue;
        len = strspn(++hex, "0123456789ABCDEFabcdef") / 2;
        if (len > response_size) len = 0;
        for (size_t i = 0; i < len; i++) sscanf(&hex[2 * i], "%2hhx", &response[i]);
    }
    explicit_bzero(line, sizeof line);
    return is_ok ? len : 0;
}
