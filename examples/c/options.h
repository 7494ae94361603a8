// The example's command line. Firmware would set these fields directly.
#ifndef OPTIONS_H
#define OPTIONS_H

#include "simroot.h"

struct options {
    const char *host, *port, *modem, *record, *pin;
    // A reading, or one of :refresh, :end and :key.
    const char *action;
};

struct options read_options(int argc, char **argv, simroot_config *config);

#endif
