/* The bridge's obstacle sensors. Call everything but obstacles_begin with interrupts off. */
#ifndef PHOTIC_OBSTACLES_H
#define PHOTIC_OBSTACLES_H

#include <stdint.h>

/* In the order of their bits in a mask. */
enum sensor { FRONT, LEFT, RIGHT, REAR, N_RANGERS, FRONT_BUMPER = N_RANGERS, REAR_BUMPER };

struct surroundings {
    uint8_t in_use, pressed;
    uint8_t distances_cm[N_RANGERS]; /* 0 for a ranger that is silent */
};

void obstacles_begin(void);

/* Call it each millisecond. */
void obstacles_tick(void);

/* A sensor is in use from when it is named here, or first answers, until the board restarts. */
void obstacles_expect(uint8_t mask);

struct surroundings obstacles_found(void);

/* The power nearest to that asked for. Only motion towards something is held back. */
int8_t obstacles_allow_forward(int8_t forward);
int8_t obstacles_allow_turn(int8_t turn);

#endif
