/* OpenSSL, with one suite and with no cookie, ticket, cache or optional extension. */
#include <openssl/ssl.h>
#include <string.h>

#include "dtls.h"

/* The client's and the server's. */
static SSL_CTX *contexts[2];
static BIO_METHOD *datagrams;

static bool is_servers(BIO *bio) { return BIO_get_data(bio) == contexts[1]; }

static int send_datagram(BIO *bio, const char *datagram, int len) {
    network_send(is_servers(bio), (const unsigned char *)datagram, (size_t)len);
    return len;
}

static int receive_datagram(BIO *bio, char *datagram, int room) {
    size_t len = network_receive(is_servers(bio), (unsigned char *)datagram, (size_t)room);
    BIO_clear_retry_flags(bio);
    if (!len) BIO_set_retry_read(bio);
    return len ? (int)len : -1;
}

static long control(BIO *bio, int command, long number, void *pointer) {
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

static unsigned server_key(SSL *ssl, const char *identity, unsigned char *key, unsigned room) {
    (void)ssl;
    if (strcmp(identity, PSK_IDENTITY) || room < strlen(PSK)) return 0;
    memcpy(key, PSK, strlen(PSK));
    return strlen(PSK);
}

static unsigned client_key(SSL *ssl, const char *hint, char *identity, unsigned identity_room, unsigned char *key,
                           unsigned room) {
    (void)hint;
    snprintf(identity, identity_room, "%s", PSK_IDENTITY);
    return server_key(ssl, identity, key, room);
}

void library_start(void) {
    datagrams = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "datagrams");
    BIO_meth_set_write(datagrams, send_datagram);
    BIO_meth_set_read(datagrams, receive_datagram);
    BIO_meth_set_ctrl(datagrams, control);
    for (int is_server = 0; is_server < 2; is_server++) {
        SSL_CTX *context = contexts[is_server] = SSL_CTX_new(is_server ? DTLS_server_method() : DTLS_client_method());
        require(context && SSL_CTX_set_cipher_list(context, "PSK-AES128-CCM8:@SECLEVEL=0"), "the suite");
        SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_QUERY_MTU | SSL_OP_NO_ENCRYPT_THEN_MAC |
                                         SSL_OP_NO_EXTENDED_MASTER_SECRET);
        SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
        SSL_CTX_set_max_send_fragment(context, 512);
    }
    SSL_CTX_set_psk_client_callback(contexts[0], client_key);
    SSL_CTX_set_psk_server_callback(contexts[1], server_key);
}

struct end *end_new(bool is_server) {
    SSL *ssl = SSL_new(contexts[is_server]);
    BIO *bio = BIO_new(datagrams);
    require(ssl && bio, "memory");
    BIO_set_data(bio, contexts[is_server]);
    BIO_set_init(bio, 1);
    SSL_set_bio(ssl, bio, bio);
    end_reset((struct end *)ssl);
    return (struct end *)ssl;
}

void end_reset(struct end *end) {
    SSL *ssl = (SSL *)end;
    require(SSL_set_session(ssl, NULL) && SSL_clear(ssl), "a reset");
    SSL_set_mtu(ssl, MTU);
    if (SSL_is_server(ssl)) SSL_set_accept_state(ssl);
    else SSL_set_connect_state(ssl);
}

bool end_shake(struct end *end) {
    int result = SSL_do_handshake((SSL *)end);
    require(result == 1 || SSL_want_read((SSL *)end), "the handshake");
    return result == 1;
}

void end_write(struct end *end, const unsigned char *message, size_t len) {
    require(SSL_write((SSL *)end, message, (int)len) == (int)len, "writing");
}

int end_read(struct end *end, unsigned char *message, size_t room) { return SSL_read((SSL *)end, message, (int)room); }

void end_rest(struct end *end) { SSL_free_buffers((SSL *)end); }
