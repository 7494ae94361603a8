/* libipsec-mb on one message at a time, each under a key of its own as on a server:
 *
 *     eea1|eia1|eea3|eia3 LEN ROUNDS
 *
 * Prints messages per CPU-second, and the first four octets of the last result as a number.
 */
#include <intel-ipsec-mb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "clock.h"

#define BEARER 21
#define UPLINK 0

int main(int count, char **arguments) {
    static unsigned char message[2048], result[2048];
    if (count != 4) return 2;
    const char *name = arguments[1];
    uint32_t len = (uint32_t)atol(arguments[2]), rounds = (uint32_t)atol(arguments[3]);
    IMB_MGR *manager = alloc_mb_mgr(0);
    if (!manager || len > sizeof message) return 2;
    init_mb_mgr_auto(manager, NULL);
    int is_cipher = name[1] == 'e', is_snow = name[3] == '1';
    unsigned char key[16], iv[16];
    uint32_t tag;
    snow3g_key_schedule_t schedule;
    memset(message, 7, len);

    double start = cpu_seconds();
    for (uint32_t round = 0; round < rounds; round++) {
        memset(key, (int)round, sizeof key);
        if (is_snow) IMB_SNOW3G_INIT_KEY_SCHED(manager, key, &schedule);
        if (is_snow && is_cipher) {
            snow3g_f8_iv_gen(round, BEARER, UPLINK, iv);
            IMB_SNOW3G_F8_1_BUFFER(manager, &schedule, iv, message, result, len);
        } else if (is_snow) {
            snow3g_f9_iv_gen(round, (uint32_t)BEARER << 27, UPLINK, iv);
            IMB_SNOW3G_F9_1_BUFFER(manager, &schedule, iv, message, len * 8, result);
        } else if (is_cipher) {
            zuc_eea3_iv_gen(round, BEARER, UPLINK, iv);
            IMB_ZUC_EEA3_1_BUFFER(manager, key, iv, message, result, len);
        } else {
            zuc_eia3_iv_gen(round, BEARER, UPLINK, iv);
            IMB_ZUC_EIA3_1_BUFFER(manager, key, iv, message, len * 8, &tag);
            memcpy(result, &tag, sizeof tag);
        }
    }
    double rate = rounds / (cpu_seconds() - start);
    printf("%f %u\n", rate, (unsigned)result[0] << 24 | result[1] << 16 | result[2] << 8 | result[3]);
    return 0;
}
