/* Start-up, the UART and semihosting on QEMU's mps2-an386. */
#include "board.h"

#define TAPE ((const Capture *)0x21000000)
#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define UART ((volatile uint32_t *)0x40004000)
enum { DATA, STATE, CONTROL, INTERRUPTS, DIVIDER };
enum { TRANSMIT_FULL = 1, RECEIVE_FULL = 2 };
enum { PAINT = 0x4CCCCCCC, WATCHED_WORDS = 8192, LIVE_WORDS = 32 };
enum { SYS_WRITE0 = 0x04, SYS_EXIT_EXTENDED = 0x20, APPLICATION_EXIT = 0x20026 };

__asm__(".section .rodata\n"
        ".global built_in_plan, built_in_plan_end\n"
        "built_in_plan: .incbin \"paper-point.isac\"\n"
        "built_in_plan_end:\n"
        ".text\n");

extern uint32_t stack_top[], bss_start[], bss_end[];
/* The stack lies below that symbol, where the compiler would take an index for a mistake. */
#define STACK_WORD(depth) ((volatile uint32_t *)((uintptr_t)stack_top - 4 * (depth)))
int main(void);

void reset(void) {
    CPACR |= 0xFu << 20; /* the FPU */
    __asm__ volatile("dsb\nisb" ::: "memory");
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    for (volatile uint32_t *word = STACK_WORD(WATCHED_WORDS); word < STACK_WORD(LIVE_WORDS); word++) {
        *word = PAINT;
    }
    UART[DIVIDER] = 16;
    UART[CONTROL] = 3;
    (void)UART[DATA];
    board_exit((uint32_t)main());
}

static void fault(void) { board_exit(2); }

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};

static void semihost(uint32_t operation, const void *argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

const void *board_echo(const Capture *capture) { return capture->symbols + capture->symbol_count; }

const Capture *board_next_capture(const Capture *last) {
    const Capture *next = TAPE;
    if (last) {
        next = (const void *)((const uint32_t *)board_echo(last) + last->sample_count * (last->scale == 0.0f ? 2 : 1));
    }
    return next->symbol_count > 0 ? next : NULL;
}

uint32_t board_stack_bytes(void) {
    const volatile uint32_t *word = STACK_WORD(WATCHED_WORDS);
    while (*word == PAINT) {
        word++;
    }
    return 4 * (uint32_t)(STACK_WORD(0) - word);
}

uint8_t board_read_byte(void) {
    while (!(UART[STATE] & RECEIVE_FULL)) {
    }
    return (uint8_t)UART[DATA];
}

void board_write(const uint8_t *bytes, size_t length) {
    for (size_t i = 0; i < length; i++) {
        while (UART[STATE] & TRANSMIT_FULL) {
        }
        UART[DATA] = bytes[i];
    }
}

void board_print(const char *text) { semihost(SYS_WRITE0, text); }

void board_print_number(int32_t number) {
    char text[12] = {0}, *first = &text[11];
    uint32_t rest = number < 0 ? 0u - (uint32_t)number : (uint32_t)number;
    do {
        *--first = (char)('0' + rest % 10);
    } while (rest /= 10);
    if (number < 0) {
        *--first = '-';
    }
    board_print(first);
}

void board_exit(uint32_t status) {
    const uint32_t block[2] = {APPLICATION_EXIT, status};
    for (;;) {
        semihost(SYS_EXIT_EXTENDED, block);
    }
}
