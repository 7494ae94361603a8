/* The server's side of DTLS, in memory. Prints one figure:
 *
 *     handshake ROUNDS   handshakes per CPU-second
 *     open ROUNDS        64-byte messages per CPU-second
 *     memory SESSIONS    resident bytes per idle session
 */
#include "dtls.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "clock.h"

/* So many are timed together that reading the clock does not count. */
#define PAIRS 16
#define MESSAGES 256
#define MESSAGE_LEN 64

struct mailbox {
    unsigned char octets[MESSAGES * 128];
    size_t ends[MESSAGES + 1];
    size_t written, read;
};

/* For each pair, the client's and the server's. */
static struct mailbox mailboxes[PAIRS][2];
static size_t pair;

void require(bool is_so, const char *what) {
    if (!is_so) {
        fprintf(stderr, "the DTLS peer failed: %s\n", what);
        exit(1);
    }
}

void network_send(bool is_server, const unsigned char *datagram, size_t len) {
    struct mailbox *box = &mailboxes[pair][!is_server];
    if (box->read == box->written) box->read = box->written = 0;
    size_t start = box->ends[box->written];
    require(box->written < MESSAGES && start + len <= sizeof box->octets, "a full mailbox");
    memcpy(box->octets + start, datagram, len);
    box->ends[++box->written] = start + len;
}

size_t network_receive(bool is_server, unsigned char *datagram, size_t room) {
    struct mailbox *box = &mailboxes[pair][is_server];
    if (box->read == box->written) return 0;
    size_t start = box->ends[box->read], len = box->ends[++box->read] - start;
    require(len <= room, "a long datagram");
    memcpy(datagram, box->octets + start, len);
    return len;
}

/* Connects the first `count` pairs, and returns the servers' CPU time. */
static double connect_pairs(struct end **clients, struct end **servers, size_t count) {
    double spent = 0;
    bool is_done = false;
    for (int flight = 0; flight < 2; flight++) {
        for (pair = 0; pair < count; pair++) end_shake(clients[pair]);
        double start = cpu_seconds();
        for (pair = 0; pair < count; pair++) is_done = end_shake(servers[pair]);
        spent += cpu_seconds() - start;
    }
    for (pair = 0; pair < count; pair++) require(is_done && end_shake(clients[pair]), "two round trips");
    pair = 0;
    return spent;
}

static double handshakes(long rounds) {
    struct end *clients[PAIRS], *servers[PAIRS];
    for (size_t i = 0; i < PAIRS; i++) {
        clients[i] = end_new(false);
        servers[i] = end_new(true);
    }
    /* The first round warms the library up. */
    connect_pairs(clients, servers, PAIRS);
    double spent = 0;
    for (long round = 0; round < rounds; round++) {
        for (size_t i = 0; i < PAIRS; i++) end_reset(clients[i]);
        double start = cpu_seconds();
        for (size_t i = 0; i < PAIRS; i++) end_reset(servers[i]);
        spent += cpu_seconds() - start;
        spent += connect_pairs(clients, servers, PAIRS);
    }
    return (double)(rounds * PAIRS) / spent;
}

static double deliver(struct end *client, struct end *server, size_t count) {
    unsigned char message[MESSAGE_LEN] = {1}, opened[MESSAGE_LEN] = {0};
    for (size_t i = 0; i < count; i++) end_write(client, message, sizeof message);
    double start = cpu_seconds();
    for (size_t i = 0; i < count; i++) require(end_read(server, opened, sizeof opened) == MESSAGE_LEN, "reading");
    double spent = cpu_seconds() - start;
    require(memcmp(opened, message, sizeof message) == 0, "decrypting");
    return spent;
}

static double openings(long rounds) {
    struct end *client = end_new(false), *server = end_new(true);
    connect_pairs(&client, &server, 1);
    double spent = 0;
    for (long round = 0; round < rounds; round++) spent += deliver(client, server, MESSAGES);
    return (double)(rounds * MESSAGES) / spent;
}

static double resident_bytes(void) {
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    if (file) {
        require(fscanf(file, "%*d %ld", &pages) == 1, "/proc/self/statm");
        fclose(file);
    }
    return (double)(pages * sysconf(_SC_PAGESIZE));
}

static double memory(long sessions) {
    struct end *client = end_new(false);
    double before = 0;
    for (long i = -1; i < sessions; i++) {
        if (i == 0) before = resident_bytes();
        struct end *server = end_new(true);
        connect_pairs(&client, &server, 1);
        deliver(client, server, 1);
        end_rest(server);
        end_reset(client);
    }
    return (resident_bytes() - before) / (double)sessions;
}

int main(int count, char **arguments) {
    require(count == 3, "usage: handshake|open|memory COUNT");
    const char *row = arguments[1];
    long size = atol(arguments[2]);
    library_start();
    printf("%f\n", !strcmp(row, "handshake") ? handshakes(size) : !strcmp(row, "open") ? openings(size) : memory(size));
    return 0;
}
