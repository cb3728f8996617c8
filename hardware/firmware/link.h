/* Photic's serial link, for an ATmega328P at 16 MHz. See docs/reference/led-driver.md. */
#ifndef PHOTIC_LINK_H
#define PHOTIC_LINK_H

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000UL
#error "Choose an Arduino Uno (up to R3) or a classic Nano: an ATmega328P at 16 MHz."
#endif

#include <stdbool.h>
#include <stdint.h>

#define LINK_MAX_PAYLOAD 50

enum link_result { LINK_OK, LINK_NOT_GREETED, LINK_BAD_REQUEST, LINK_REFUSED };

struct link_request {
    uint8_t kind;
    uint8_t size;
    const void *payload;
};

/* `device` is the letter that the greeting's reply carries. */
void link_begin(char device);

/* Never waits. Greetings are answered here. Any other request is handed out, and must be
   answered with link_reply before the next call. */
bool link_receive(struct link_request *request);

void link_reply(enum link_result result, const void *payload, uint8_t size);

/* A frame that nobody asked for. */
void link_report(const void *payload, uint8_t size);

uint16_t link_crc(const uint8_t *bytes, uint16_t size);

#endif
