/* Photic's reference wheelchair bridge: it stands in for an analogue joystick. See
   docs/reference/wheelchair.md. For another kind of chair, change drive_chair and nothing else.

   D9, D10  forward and turn as PWM, neutral at 50%     D8  high while the chair may move
   D2       emergency stop: a normally closed contact to ground
   The optional obstacle sensors are in obstacles.c. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <stddef.h>
#include <util/atomic.h>

#include "link.h"
#include "obstacles.h"

#define DRIVE 0x04
#define LONGEST_LEASE_MS 250
#define NEUTRAL 128
#define ENABLE_PIN _BV(PB0)
#define STOP_PIN _BV(PD2)

struct drive {
    int8_t forward, turn; /* -127 to 127; a positive turn is to the left */
    uint8_t lease_ms;
    /* A request may end here. Its lease then counts from its arrival. */
    uint32_t from_ms; /* on this board's clock, as an earlier reply gave it */
    uint8_t fitted;   /* the sensors that must be there */
};

static volatile uint32_t clock_ms;
static volatile uint8_t lease_ms;
static volatile int8_t wanted_forward, wanted_turn;
/* Once tripped, the bridge takes no motion until it has been told to stand still. So commands
   that were held up on their way cannot start the chair again. */
static volatile bool tripped = true;

static void drive_chair(int8_t forward, int8_t turn) {
    OCR1A = NEUTRAL + forward;
    OCR1B = NEUTRAL + turn;
    if (forward || turn) PORTB |= ENABLE_PIN;
    else PORTB &= ~ENABLE_PIN;
}

static void obey(void) {
    drive_chair(obstacles_allow_forward(wanted_forward), obstacles_allow_turn(wanted_turn));
}

static void trip(void) {
    wanted_forward = wanted_turn = 0;
    drive_chair(0, 0);
    lease_ms = 0;
    tripped = true;
}

static bool stop_pressed(void) { return PIND & STOP_PIN; }

ISR(TIMER0_COMPA_vect) { /* each millisecond */
    clock_ms++;
    obstacles_tick();
    if (stop_pressed() || (lease_ms && --lease_ms == 0)) trip();
    else obey();
}

static enum link_result drive(const struct link_request *request) {
    const struct drive *drive = request->payload;
    bool is_dated = request->size == sizeof *drive;
    if (request->kind != DRIVE || !(is_dated || request->size == offsetof(struct drive, from_ms)) ||
        !drive->lease_ms || drive->lease_ms > LONGEST_LEASE_MS) {
        trip();
        return LINK_BAD_REQUEST;
    }
    if (is_dated) obstacles_expect(drive->fitted);
    bool moves = drive->forward || drive->turn;
    uint32_t age_ms = is_dated ? clock_ms - drive->from_ms : 0;
    if (moves && age_ms >= drive->lease_ms) trip();
    if (stop_pressed() || (tripped && moves)) return LINK_REFUSED;
    tripped = false;
    lease_ms = moves ? drive->lease_ms - age_ms : 0;
    wanted_forward = drive->forward;
    wanted_turn = drive->turn;
    obey();
    return LINK_OK;
}

int main(void) {
    MCUSR = 0;
    wdt_enable(WDTO_60MS);
    PORTD = STOP_PIN; /* pulled up, so that a cut wire stops the chair */
    TCCR1A = _BV(COM1A1) | _BV(COM1B1) | _BV(WGM10);
    TCCR1B = _BV(WGM12) | _BV(CS11); /* 8-bit PWM at 7.8 kHz */
    drive_chair(0, 0);
    DDRB = ENABLE_PIN | _BV(PB1) | _BV(PB2);
    TCCR0A = _BV(WGM01);
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = 249;
    TIMSK0 = _BV(OCIE0A);
    obstacles_begin();
    link_begin('C');
    sei();
    for (;;) {
        wdt_reset();
        struct link_request request;
        if (link_receive(&request)) {
            enum link_result result;
            struct {
                uint32_t clock_ms;
                struct surroundings surroundings;
            } status;
            ATOMIC_BLOCK(ATOMIC_FORCEON) {
                result = drive(&request);
                status.clock_ms = clock_ms;
                status.surroundings = obstacles_found();
            }
            link_reply(result, &status, sizeof status);
        } else {
            sleep_mode();
        }
    }
}
