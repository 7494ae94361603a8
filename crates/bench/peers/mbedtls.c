/* Mbed TLS, with one suite and with no cookie, ticket, cache or optional extension. */
#include <mbedtls/ctr_drbg.h>
#include <mbedtls/entropy.h>
#include <mbedtls/ssl.h>
#include <stdlib.h>
#include <string.h>

#include "dtls.h"

struct end {
    mbedtls_ssl_context ssl;
};

static mbedtls_entropy_context entropy;
static mbedtls_ctr_drbg_context generator;
/* The client's and the server's. */
static mbedtls_ssl_config configs[2];

void library_start(void) {
    static const int suites[] = {MBEDTLS_TLS_PSK_WITH_AES_128_CCM_8, 0};
    mbedtls_entropy_init(&entropy);
    mbedtls_ctr_drbg_init(&generator);
    require(!mbedtls_ctr_drbg_seed(&generator, mbedtls_entropy_func, &entropy, NULL, 0), "seeding");
    for (int is_server = 0; is_server < 2; is_server++) {
        mbedtls_ssl_config *config = &configs[is_server];
        int role = is_server ? MBEDTLS_SSL_IS_SERVER : MBEDTLS_SSL_IS_CLIENT;
        mbedtls_ssl_config_init(config);
        require(!mbedtls_ssl_config_defaults(config, role, MBEDTLS_SSL_TRANSPORT_DATAGRAM, MBEDTLS_SSL_PRESET_DEFAULT),
                "the defaults");
        mbedtls_ssl_conf_rng(config, mbedtls_ctr_drbg_random, &generator);
        mbedtls_ssl_conf_ciphersuites(config, suites);
        mbedtls_ssl_conf_dtls_cookies(config, NULL, NULL, NULL);
        mbedtls_ssl_conf_session_tickets(config, MBEDTLS_SSL_SESSION_TICKETS_DISABLED);
        mbedtls_ssl_conf_encrypt_then_mac(config, MBEDTLS_SSL_ETM_DISABLED);
        mbedtls_ssl_conf_extended_master_secret(config, MBEDTLS_SSL_EXTENDED_MS_DISABLED);
        require(!mbedtls_ssl_conf_psk(config, (const unsigned char *)PSK, strlen(PSK),
                                      (const unsigned char *)PSK_IDENTITY, strlen(PSK_IDENTITY)),
                "the key");
    }
}

/* cppcheck-suppress constParameter ; the library sets the signature */
static int send_datagram(void *config, const unsigned char *datagram, size_t len) {
    network_send(config == &configs[1], datagram, len);
    return (int)len;
}

/* cppcheck-suppress constParameter ; the library sets the signature */
static int receive_datagram(void *config, unsigned char *datagram, size_t room) {
    size_t len = network_receive(config == &configs[1], datagram, room);
    return len ? (int)len : MBEDTLS_ERR_SSL_WANT_READ;
}

/* Nothing is lost, so no timer need run. */
static void set_timer(void *timer, uint32_t intermediate, uint32_t final) { (void)timer, (void)intermediate, (void)final; }

static int get_timer(void *timer) {
    (void)timer;
    return 0;
}

struct end *end_new(bool is_server) {
    struct end *end = calloc(1, sizeof *end);
    require(end, "memory");
    mbedtls_ssl_init(&end->ssl);
    require(!mbedtls_ssl_setup(&end->ssl, &configs[is_server]), "a context");
    mbedtls_ssl_set_bio(&end->ssl, &configs[is_server], send_datagram, receive_datagram, NULL);
    mbedtls_ssl_set_timer_cb(&end->ssl, NULL, set_timer, get_timer);
    return end;
}

void end_reset(struct end *end) { require(!mbedtls_ssl_session_reset(&end->ssl), "a reset"); }

bool end_shake(struct end *end) {
    int result = mbedtls_ssl_handshake(&end->ssl);
    require(result == 0 || result == MBEDTLS_ERR_SSL_WANT_READ, "the handshake");
    return result == 0;
}

void end_write(struct end *end, const unsigned char *message, size_t len) {
    require(mbedtls_ssl_write(&end->ssl, message, len) == (int)len, "writing");
}

int end_read(struct end *end, unsigned char *message, size_t room) { return mbedtls_ssl_read(&end->ssl, message, room); }

/* The size of its buffers is fixed when the library is built. */
void end_rest(struct end *end) { (void)end; }
