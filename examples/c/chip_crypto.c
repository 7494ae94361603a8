// The hooks of the external-aes and external-sha256 features. OpenSSL plays the chip's engines.
#include <openssl/evp.h>
#include <stdlib.h>

#include "simroot.h"

// A hook cannot fail, and a wrong result could send a reading in the clear.
static void must(bool succeeded) {
    if (!succeeded) abort();
}

void simroot_aes128_encrypt(const uint8_t key[16], uint8_t block[16]) {
    EVP_CIPHER_CTX *aes = EVP_CIPHER_CTX_new();
    int len;
    must(aes && EVP_EncryptInit(aes, EVP_aes_128_ecb(), key, NULL));
    must(EVP_EncryptUpdate(aes, block, &len, block, 16) && len == 16);
    EVP_CIPHER_CTX_free(aes);
}

static EVP_MD_CTX *hash;

void simroot_sha256_begin(void) {
    hash = EVP_MD_CTX_new();
    must(hash && EVP_DigestInit(hash, EVP_sha256()));
}

void simroot_sha256_update(const uint8_t *data, size_t len) {
    must(len == 0 || EVP_DigestUpdate(hash, data, len));
}

void simroot_sha256_finish(uint8_t digest[32]) {
    must(EVP_DigestFinal(hash, digest, NULL));
    EVP_MD_CTX_free(hash);
}
