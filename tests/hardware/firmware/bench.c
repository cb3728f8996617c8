/* An ATmega328P in simavr, as a library for ctypes. Times are CPU cycles. */
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_CYCLES 1389
#define ROOM 65536

struct bench {
    avr_t *avr;
    uint8_t to_board[ROOM], from_board[ROOM];
    uint16_t sent, queued;
    uint32_t n_from_board, n_changes;
    uint64_t changes[ROOM][2], pins;
    uint8_t held[3], levels[3];
    struct ranger {
        struct bench *bench;
        int k, is_busy, was_triggered;
        uint32_t echo_us;
    } rangers[4];
};

static void quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}
static void never_wait(avr_t *avr, avr_cycle_count_t cycles) {}

static void byte_out(avr_irq_t *irq, uint32_t byte, void *data) {
    struct bench *bench = data;
    if (bench->n_from_board < ROOM) bench->from_board[bench->n_from_board++] = byte;
}

static avr_cycle_count_t byte_in(avr_t *avr, avr_cycle_count_t when, void *data) {
    struct bench *bench = data;
    avr_irq_t *input = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
    avr_raise_irq(input, bench->to_board[bench->sent++]);
    return bench->sent == bench->queued ? 0 : when + BYTE_CYCLES;
}

/* Repeats, because simavr lets a sleeping CPU run on to the timer after the one that is due. */
static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *data) { return when + 800; }

/* The output pins of ports B, C and D, then timer 1's two PWM levels: a byte each. */
static void watch_pins(struct bench *bench, int with_pwm) {
    uint8_t *io = bench->avr->data;
    uint64_t pins = (io[0x25] & io[0x24]) | (io[0x28] & io[0x27]) << 8 | (io[0x2B] & io[0x2A]) << 16;
    if (with_pwm) pins |= (uint64_t)io[0x88] << 24 | (uint64_t)io[0x8A] << 32;
    if (pins == bench->pins || bench->n_changes == ROOM) return;
    bench->changes[bench->n_changes][0] = bench->avr->cycle;
    bench->changes[bench->n_changes++][1] = bench->pins = pins;
    /* The light sensor faces the LED on D2. */
    avr_irq_t *sensor = avr_io_getirq(bench->avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0);
    avr_raise_irq(sensor, pins >> 18 & 1 ? 4000 : 200);
}

void bench_reset(struct bench *bench) {
    uint32_t flags = 0;
    avr_cycle_count_t cycle = bench->avr->cycle;
    avr_reset(bench->avr);
    bench->avr->cycle = cycle;
    bench->sent = bench->queued;
    avr_ioctl(bench->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
}

/* Holds a pin of port B, C or D at a level from outside. */
void bench_hold(struct bench *bench, int port, int pin, int level) {
    uint8_t *held = bench->held + port - 'B', *levels = bench->levels + port - 'B';
    *held |= 1 << pin;
    *levels = (*levels & ~(1 << pin)) | level << pin;
    avr_ioport_external_t external = {.name = port, .mask = *held, .value = *levels};
    avr_ioctl(bench->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(port), &external);
    avr_raise_irq(avr_io_getirq(bench->avr, AVR_IOCTL_IOPORT_GETIRQ(port), pin), level);
}

/* An HC-SR04: its echo line rises a while after the trigger falls, and it is deaf until it ends. */
static avr_cycle_count_t echo_edge(avr_t *avr, avr_cycle_count_t when, void *data) {
    struct ranger *ranger = data;
    int rises = !(ranger->bench->levels[1] >> ranger->k & 1);
    bench_hold(ranger->bench, 'C', ranger->k, rises);
    ranger->is_busy = rises;
    return rises ? when + 16 * (avr_cycle_count_t)ranger->echo_us : 0;
}

static void trigger(avr_irq_t *irq, uint32_t level, void *data) {
    struct ranger *ranger = data;
    if (ranger->was_triggered && !level && ranger->echo_us && !ranger->is_busy) {
        ranger->is_busy = 1;
        avr_cycle_timer_register(ranger->bench->avr, 16 * 450, echo_edge, ranger);
    }
    ranger->was_triggered = level;
}

/* Wires ranger k to D4 + k and A0 + k. With no length, its echo line never rises. */
void bench_echo(struct bench *bench, int k, uint32_t echo_us) {
    struct ranger *ranger = bench->rangers + k;
    if (!ranger->bench) {
        *ranger = (struct ranger){bench, k};
        bench_hold(bench, 'C', k, 0);
        avr_irq_register_notify(avr_io_getirq(bench->avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 4 + k), trigger, ranger);
    }
    ranger->echo_us = echo_us;
}

struct bench *bench_open(const char *path) {
    struct bench *bench = calloc(1, sizeof *bench);
    elf_firmware_t firmware = {0};
    avr_global_logger_set(quiet);
    if (elf_read_firmware(path, &firmware)) return NULL;
    avr_t *avr = bench->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 16000000;
    firmware.vcc = firmware.avcc = firmware.aref = 5000;
    avr_load_firmware(avr, &firmware);
    avr->sleep = never_wait;
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), byte_out, bench);
    bench_reset(bench);
    return bench;
}

void bench_write(struct bench *bench, const uint8_t *bytes, int size) {
    if (size && bench->sent == bench->queued) avr_cycle_timer_register(bench->avr, 1, byte_in, bench);
    while (size--) bench->to_board[bench->queued++] = *bytes++;
}

/* Returns 0 if the firmware has crashed. */
int bench_run(struct bench *bench, uint64_t until, int with_pwm) {
    if (until <= bench->avr->cycle) return 1;
    avr_cycle_timer_register(bench->avr, until - bench->avr->cycle, wake, bench);
    while (bench->avr->cycle < until) {
        int state = avr_run(bench->avr);
        if (state == cpu_Done || state == cpu_Crashed) return 0;
        watch_pins(bench, with_pwm);
    }
    return 1;
}

int bench_read(struct bench *bench, uint8_t *bytes) {
    int size = bench->n_from_board;
    memcpy(bytes, bench->from_board, size);
    bench->n_from_board = 0;
    return size;
}

int bench_changes(struct bench *bench, uint64_t *changes) {
    int size = bench->n_changes;
    memcpy(changes, bench->changes, size * sizeof *bench->changes);
    bench->n_changes = 0;
    return size;
}
