#include "link.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <util/crc16.h>

#define VERSION 1
#define BAUD_DIVISOR 16 /* 115200 at double speed */
#define FLAG 0x7E
#define ESCAPE 0x7D
#define FLIP 0x20
#define HELLO 0x01
#define REPORT 0x40
#define REPLY 0x80
#define OVERHEAD 4 /* kind, number and checksum */
#define RING 128

struct ring {
    volatile uint8_t head, tail, bytes[RING];
};

static struct ring incoming, outgoing;
static uint8_t frame[LINK_MAX_PAYLOAD + OVERHEAD];
static uint8_t filled;
static bool escaped, spoiled, greeted;
static char device_letter;
static uint16_t outgoing_crc;

static bool ring_put(struct ring *ring, uint8_t byte) {
    uint8_t next = (ring->head + 1) & (RING - 1);
    if (next == ring->tail) return false;
    ring->bytes[ring->head] = byte;
    ring->head = next;
    return true;
}

static bool ring_get(struct ring *ring, uint8_t *byte) {
    if (ring->head == ring->tail) return false;
    *byte = ring->bytes[ring->tail];
    ring->tail = (ring->tail + 1) & (RING - 1);
    return true;
}

/* A byte that finds the ring full is lost, and its frame then fails the checksum. */
ISR(USART_RX_vect) { ring_put(&incoming, UDR0); }

ISR(USART_UDRE_vect) {
    uint8_t byte;
    if (ring_get(&outgoing, &byte)) UDR0 = byte;
    else UCSR0B &= ~_BV(UDRIE0);
}

static void put_raw(uint8_t byte) {
    while (!ring_put(&outgoing, byte)) {}
    UCSR0B |= _BV(UDRIE0);
}

static void put(uint8_t byte) {
    outgoing_crc = _crc_xmodem_update(outgoing_crc, byte);
    if (byte == FLAG || byte == ESCAPE) {
        put_raw(ESCAPE);
        byte ^= FLIP;
    }
    put_raw(byte);
}

static void begin_frame(uint8_t kind, uint8_t number) {
    outgoing_crc = 0xFFFF;
    put_raw(FLAG);
    put(kind);
    put(number);
}

static void end_frame(const uint8_t *payload, uint8_t size) {
    while (size--) put(*payload++);
    uint16_t crc = outgoing_crc;
    put(crc >> 8);
    put(crc & 0xFF);
    put_raw(FLAG);
}

/* The size of the frame that this byte completes, or 0. */
static uint8_t unframe(uint8_t byte) {
    if (byte == FLAG) {
        uint8_t size = spoiled || escaped ? 0 : filled;
        filled = 0;
        escaped = spoiled = false;
        return size >= OVERHEAD && link_crc(frame, size) == 0 ? size : 0;
    }
    if (byte == ESCAPE && !escaped) {
        escaped = true;
        return 0;
    }
    if (filled == sizeof frame) spoiled = true;
    else frame[filled++] = escaped ? byte ^ FLIP : byte;
    escaped = false;
    return 0;
}

uint16_t link_crc(const uint8_t *bytes, uint16_t size) {
    uint16_t crc = 0xFFFF;
    while (size--) crc = _crc_xmodem_update(crc, *bytes++);
    return crc;
}

void link_begin(char device) {
    device_letter = device;
    UCSR0A = _BV(U2X0);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = BAUD_DIVISOR;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

bool link_receive(struct link_request *request) {
    uint8_t byte;
    while (ring_get(&incoming, &byte)) {
        uint8_t size = unframe(byte);
        if (!size) continue;
        if (frame[0] == HELLO) {
            uint8_t identity[] = {VERSION, device_letter};
            greeted = true;
            link_reply(LINK_OK, identity, sizeof identity);
        } else if (!greeted) { /* This is how the host learns that the board has restarted. */
            link_reply(LINK_NOT_GREETED, 0, 0);
        } else {
            *request = (struct link_request){frame[0], size - OVERHEAD, frame + 2};
            return true;
        }
    }
    return false;
}

void link_reply(enum link_result result, const void *payload, uint8_t size) {
    begin_frame(frame[0] | REPLY, frame[1]);
    put(result);
    end_frame(payload, size);
}

void link_report(const void *payload, uint8_t size) {
    begin_frame(REPORT, 0);
    end_frame(payload, size);
}
