/* HC-SR04 rangers and bumpers. See docs/reference/obstacles.md.
   hardware/devices/obstacles.py holds the same
   rule, for a chair that this board only senses for.

   D4 to D7  Trig, and A0 to A3 Echo, of the front, left, right and rear rangers
   D11, D12  the front and rear bumpers: normally closed contacts to ground */
#include "obstacles.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <stdbool.h>
#include <string.h>

#define CREEP 10
#define CM_PER_STEP 3
#define TURN_STOP_CM 6
#define FARTHEST_CM 250
/* One ranger sounds at a time, so that none hears another. */
#define SLOT_MS 25
/* The nearest of this many pings counts, since an echo is often missed. */
#define PINGS_KEPT 6
/* With no echo, some rangers stay busy for two rounds. After one more, a ranger is silent. */
#define MOST_UNANSWERED 3
#define TRIGGER_PINS 0xF0
#define ECHO_PINS 0x0F
#define BUMPER_PINS (_BV(PB3) | _BV(PB4))

static const uint8_t stop_cm[N_RANGERS] = {25, 13, 13, 25};

static volatile struct surroundings found;
static uint8_t pings_cm[N_RANGERS][PINGS_KEPT], unanswered[N_RANGERS];
static uint8_t ranger, slot_ms;
static volatile enum { BUSY, TRIGGERED, SOUNDING, ECHOED } ping;
static volatile uint8_t echo_ticks;

/* Timer 2 times an echo in ticks of 64 us, which is 1.1 cm there and back. */
ISR(PCINT1_vect) {
    bool is_high = PINC & _BV(ranger);
    if (ping == TRIGGERED && is_high) {
        TCNT2 = 0;
        TIFR2 = _BV(TOV2);
        ping = SOUNDING;
    } else if (ping == SOUNDING && !is_high) {
        echo_ticks = TCNT2;
        if (TIFR2 & _BV(TOV2)) echo_ticks = UINT8_MAX;
        ping = ECHOED;
    }
}

static void keep_ping(void) {
    if (ping < SOUNDING) {
        if (unanswered[ranger] < MOST_UNANSWERED) unanswered[ranger]++;
        if (unanswered[ranger] == MOST_UNANSWERED) found.distances_cm[ranger] = 0;
        return;
    }
    uint16_t cm = ping == ECHOED ? echo_ticks * 11 / 10 : FARTHEST_CM;
    uint8_t *kept = pings_cm[ranger], nearest = FARTHEST_CM;
    memmove(kept + 1, kept, PINGS_KEPT - 1);
    kept[0] = cm > FARTHEST_CM ? FARTHEST_CM : cm ? cm : 1;
    for (uint8_t k = 0; k < PINGS_KEPT; k++)
        if (kept[k] < nearest) nearest = kept[k];
    found.distances_cm[ranger] = nearest;
    found.in_use |= _BV(ranger);
    unanswered[ranger] = 0;
}

void obstacles_begin(void) {
    DDRD |= TRIGGER_PINS;
    PORTC |= ECHO_PINS; /* pulled up, so that a cut wire is silent and not noisy */
    PORTB |= BUMPER_PINS;
    TCCR2B = _BV(CS22) | _BV(CS21) | _BV(CS20);
    PCMSK1 = ECHO_PINS;
    PCICR = _BV(PCIE1);
}

void obstacles_tick(void) {
    uint8_t open = (PINB & BUMPER_PINS) << (FRONT_BUMPER - PB3);
    found.in_use |= ~open & (_BV(FRONT_BUMPER) | _BV(REAR_BUMPER));
    found.pressed = open & found.in_use;
    PORTD &= ~TRIGGER_PINS; /* A ranger sounds when its trigger falls. */
    if (++slot_ms < SLOT_MS) return;
    slot_ms = 0;
    keep_ping();
    ranger = (ranger + 1) % N_RANGERS;
    ping = PINC & _BV(ranger) ? BUSY : TRIGGERED;
    if (ping == TRIGGERED) PORTD |= _BV(PD4) << ranger;
}

void obstacles_expect(uint8_t mask) {
    found.pressed |= mask & ~found.in_use & (_BV(FRONT_BUMPER) | _BV(REAR_BUMPER));
    found.in_use |= mask;
}

struct surroundings obstacles_found(void) { return found; }

static int8_t capped(int8_t power, enum sensor sensor, uint8_t stop_at_cm) {
    if (!(found.in_use & _BV(sensor))) return power;
    uint8_t cm = found.distances_cm[sensor];
    int8_t most = cm > stop_at_cm ? CREEP + (uint8_t)(cm - stop_at_cm) / CM_PER_STEP : 0;
    return power > most ? most : power < -most ? -most : power;
}

int8_t obstacles_allow_forward(int8_t forward) {
    if (found.pressed & (forward > 0 ? _BV(FRONT_BUMPER) : _BV(REAR_BUMPER))) return 0;
    if (forward < 0) return capped(forward, REAR, stop_cm[REAR]);
    for (uint8_t sensor = FRONT; sensor < REAR; sensor++)
        forward = capped(forward, sensor, stop_cm[sensor]);
    return forward;
}

int8_t obstacles_allow_turn(int8_t turn) {
    return capped(turn, turn > 0 ? LEFT : RIGHT, TURN_STOP_CM);
}
