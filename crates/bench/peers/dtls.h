/* What dtls.c needs of a DTLS 1.2 library that is set up for TLS_PSK_WITH_AES_128_CCM_8. */
#ifndef DTLS_H
#define DTLS_H

#include <stdbool.h>
#include <stddef.h>

#define PSK_IDENTITY "001010000000001"
#define PSK "0123456789abcdef"
#define MTU 1200

struct end;

void library_start(void);
struct end *end_new(bool is_server);
/* Makes it ready for another handshake, in the cheapest way that the library has. */
void end_reset(struct end *end);
/* Goes on with the handshake, and returns whether that is over. */
bool end_shake(struct end *end);
void end_write(struct end *end, const unsigned char *message, size_t len);
int end_read(struct end *end, unsigned char *message, size_t room);
/* Gives up whatever an idle session can do without. */
void end_rest(struct end *end);

/* The network, which belongs to no session and so counts in none's memory. */
void network_send(bool is_server, const unsigned char *datagram, size_t len);
/* Returns 0 if nothing waits. */
size_t network_receive(bool is_server, unsigned char *datagram, size_t room);

void require(bool is_so, const char *what);

#endif
