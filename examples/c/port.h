// What a product has already: a clock, datagrams, a modem and a place for a record.
// port.c has them for POSIX. Each function ends the program if the system fails it.
#ifndef PORT_H
#define PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

void port_open(const char *host, const char *port, const char *modem, const char *record);
uint64_t port_now_ms(void);
void port_random(uint8_t *octets, size_t len);
void port_send(const uint8_t *datagram, size_t len);
// Sleeps until a datagram arrives and returns its length, or until deadline_ms and returns 0.
size_t port_receive(uint64_t deadline_ms, uint8_t *datagram, size_t size);
size_t port_load(uint8_t *record, size_t size);

// The library's two callbacks.
size_t port_exchange(void *context, const uint8_t *command, size_t command_len, uint8_t *response,
                     size_t response_size);
bool port_save(void *context, const uint8_t *state, size_t state_len, const uint8_t *reading,
               size_t reading_len);

#endif
