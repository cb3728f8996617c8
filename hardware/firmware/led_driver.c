/* Photic's LED driver: plays a stored sequence on each LED from timer 1.
   See docs/reference/led-driver.md.

   D2-D12  LEDs 0-10      A1-A4  LEDs 11-14      A5  trigger      A0  light sensor
   D13 stays free, because the bootloader blinks it. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <string.h>
#include <util/atomic.h>

#include "link.h"

#define N_LEDS 15
#define STORE_BYTES 1024U
#define TICKS_PER_MS 2000
#define SHORTEST_FRAME_TICKS 1000
#define START_DELAY_TICKS 400
#define SILENCE_MS 500
#define TRIGGER_MS 10
#define READINGS 10
#define TRIGGER_PIN _BV(PC5)

enum { LOAD = 0x02, SHOW = 0x03 };

/* The wire formats. AVR structs are little-endian and have no padding. */
struct frames {
    uint32_t fraction; /* in 2^-32 */
    uint16_t whole;
};
struct tempo {
    uint16_t bits;
    struct frames per_bit;
};
struct track { /* followed by its tempos and then its bits */
    struct frames first_end;
    uint16_t n_bits;
    uint8_t n_tempos;
};
struct program { /* followed by its tracks */
    uint32_t frame_ticks; /* in 2^-16 */
    uint8_t n_tracks;
};
struct show {
    uint16_t token, steady, size, crc;
    uint32_t frames;
};
struct status {
    uint32_t clock, start, end, frames;
    uint16_t token;
    uint8_t playing;
};
struct light {
    uint32_t first_tick;
    uint16_t readings[READINGS];
};

struct player {
    const struct track *track;
    struct frames bit_end;
    uint16_t bit, bits_at_tempo;
    uint8_t tempo;
    bool lit;
};

static uint8_t store[STORE_BYTES];
static const struct program *const program = (const struct program *)store;
static struct player players[N_LEDS];
static volatile struct status status;
static volatile uint16_t overflows, steady, silent_ms = SILENCE_MS;
static volatile uint8_t trigger_ms;
static volatile bool light_ready;
static struct light light, filling;
static uint8_t n_readings;
static uint32_t frames_wanted;
static uint16_t next_leds, tick_fraction;

/* These three need interrupts off. */
static uint32_t clock_ticks(void) {
    uint16_t low = TCNT1, high = overflows;
    if (TIFR1 & _BV(TOV1) && low < 0x8000) high++;
    return (uint32_t)high << 16 | low;
}

static void set_leds(uint16_t leds) {
    PORTD = (PORTD & 0x03) | (uint8_t)(leds << 2);
    PORTB = (leds >> 6) & 0x1F;
    PORTC = (PORTC & TRIGGER_PIN) | ((leds >> 10) & 0x1E);
}

static void rest(void) {
    set_leds(steady);
    TIMSK1 &= ~_BV(OCIE1A);
    if (status.playing) status.end = clock_ticks();
    status.playing = false;
}

static const struct tempo *tempos_of(const struct track *track) {
    return (const struct tempo *)(track + 1);
}

static const uint8_t *bits_of(const struct track *track) {
    return (const uint8_t *)(tempos_of(track) + track->n_tempos);
}

static void next_bit(struct player *player) {
    const struct track *track = player->track;
    if (++player->bit == track->n_bits) player->bit = 0;
    player->lit = bits_of(track)[player->bit >> 3] >> (player->bit & 7) & 1;
    if (++player->bits_at_tempo == tempos_of(track)[player->tempo].bits) {
        player->bits_at_tempo = 0;
        if (++player->tempo == track->n_tempos) player->tempo = 0;
    }
    const struct frames *step = &tempos_of(track)[player->tempo].per_bit;
    player->bit_end.fraction += step->fraction;
    player->bit_end.whole += step->whole + (player->bit_end.fraction < step->fraction);
}

static uint16_t leds_on(uint16_t frame) {
    uint16_t leds = 0;
    for (struct player *player = players + program->n_tracks; player-- != players;) {
        if ((int16_t)(frame - player->bit_end.whole) >= 0) next_bit(player);
        leds = leds << 1 | player->lit;
    }
    return leds;
}

ISR(TIMER1_OVF_vect) { overflows++; }

/* A frame. Its LEDs were worked out on the frame before, so every edge has the same delay. */
ISR(TIMER1_COMPA_vect) {
    if (status.frames == frames_wanted) {
        rest();
        return;
    }
    set_leds(next_leds);
    if (status.frames++ == 0) {
        PORTC |= TRIGGER_PIN;
        trigger_ms = TRIGGER_MS;
    }
    uint32_t ticks = program->frame_ticks + tick_fraction;
    tick_fraction = ticks;
    OCR1A += ticks >> 16;
    /* Fifteen edges at once take longer to work out than the UART can wait. */
    sei();
    next_leds = leds_on(status.frames);
}

/* Each millisecond. Silence is judged here so that even a stuck main loop goes dark. */
ISR(TIMER1_COMPB_vect) {
    ADCSRA |= _BV(ADSC);
    if (n_readings == 0) filling.first_tick = clock_ticks();
    OCR1B += TICKS_PER_MS;
    if (trigger_ms && --trigger_ms == 0) PORTC &= ~TRIGGER_PIN;
    if (silent_ms < SILENCE_MS && ++silent_ms == SILENCE_MS) {
        steady = 0;
        rest();
    }
}

ISR(ADC_vect) {
    filling.readings[n_readings] = ADC;
    if (++n_readings < READINGS) return;
    n_readings = 0;
    light = filling;
    light_ready = true;
}

static bool rewind_players(const struct show *show) {
    if (show->size > STORE_BYTES || link_crc(store, show->size) != show->crc) return false;
    if (program->n_tracks > N_LEDS || program->frame_ticks >> 16 < SHORTEST_FRAME_TICKS) return false;
    const uint8_t *at = (const uint8_t *)(program + 1), *end = store + show->size;
    for (uint8_t led = 0; led < program->n_tracks; led++) {
        const struct track *track = (const struct track *)at;
        if (at + sizeof *track > end || !track->n_bits || !track->n_tempos) return false;
        at = bits_of(track) + ((track->n_bits - 1) >> 3) + 1;
        if (at > end) return false;
        players[led] = (struct player){track, track->first_end, .lit = *bits_of(track) & 1};
    }
    return at == end;
}

static enum link_result show(const struct show *show) {
    /* The same token again only keeps the link alive, so a repeated request restarts nothing. */
    bool again = show->token && show->token == status.token;
    bool starts = show->token && !again;
    ATOMIC_BLOCK(ATOMIC_FORCEON) {
        silent_ms = 0;
        steady = show->steady;
        if (!(again && status.playing)) rest();
    }
    if (!starts) return LINK_OK;
    if (!rewind_players(show)) return LINK_REFUSED;
    next_leds = leds_on(0);
    frames_wanted = show->frames;
    tick_fraction = 0;
    ATOMIC_BLOCK(ATOMIC_FORCEON) {
        status.token = show->token;
        status.playing = true;
        status.frames = 0;
        status.start = clock_ticks() + START_DELAY_TICKS;
        OCR1A = status.start;
        TIFR1 = _BV(OCF1A);
        TIMSK1 |= _BV(OCIE1A);
    }
    return LINK_OK;
}

static enum link_result load(const struct link_request *request) {
    const uint16_t *offset = request->payload;
    uint8_t size = request->size - sizeof *offset;
    if (*offset > STORE_BYTES - size) return LINK_BAD_REQUEST;
    if (status.playing) return LINK_REFUSED;
    memcpy(store + *offset, offset + 1, size);
    return LINK_OK;
}

static void serve(const struct link_request *request) {
    uint32_t arrived;
    ATOMIC_BLOCK(ATOMIC_FORCEON) arrived = clock_ticks();
    enum link_result result = LINK_BAD_REQUEST;
    if (request->kind == SHOW && request->size == sizeof(struct show)) result = show(request->payload);
    if (request->kind == LOAD && request->size >= sizeof(uint16_t)) result = load(request);
    struct status reply;
    ATOMIC_BLOCK(ATOMIC_FORCEON) reply = status;
    reply.clock = arrived;
    link_reply(result, &reply, sizeof reply);
}

static void report(void) {
    struct {
        struct status status;
        struct light light;
    } message;
    bool heard;
    ATOMIC_BLOCK(ATOMIC_FORCEON) {
        message.status = status;
        message.status.clock = clock_ticks();
        heard = silent_ms < SILENCE_MS;
        light_ready = false;
    }
    ATOMIC_BLOCK(ATOMIC_FORCEON) message.light = light;
    if (heard) link_report(&message, sizeof message);
}

int main(void) {
    set_leds(0);
    DDRD = 0xFC;
    DDRB = 0x3F;
    DDRC = 0x1E | TRIGGER_PIN;
    ADMUX = _BV(REFS0);
    ADCSRA = _BV(ADEN) | _BV(ADIE) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
    TCCR1A = 0;
    TCCR1B = _BV(CS11); /* free-running at 2 MHz */
    OCR1B = TCNT1 + TICKS_PER_MS;
    TIMSK1 = _BV(TOIE1) | _BV(OCIE1B);
    link_begin('L');
    sei();
    for (;;) {
        struct link_request request;
        if (link_receive(&request)) serve(&request);
        else if (light_ready) report();
        else sleep_mode();
    }
}
