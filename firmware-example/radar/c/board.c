/* Start-up and a log by semihosting, on any Cortex-M4F. */
#include "board.h"

__asm__(".section .rodata\n.global plan, plan_end\nplan: .incbin \"radar.isac\"\nplan_end:\n.text");

extern uint32_t stack_top[], zeros[], zeros_end[];
int main(void);

static void write_text(const char *text) {
    __asm__ volatile("movs r0, #4\nmov r1, %0\nbkpt 0xAB" : : "r"(text) : "r0", "r1", "memory", "cc");
}

void print(const char *label, int32_t number) {
    char digit[2] = {0};
    write_text(label);
    write_text(number < 0 ? "-" : "");
    uint32_t size = number < 0 ? -(uint32_t)number : (uint32_t)number, unit = 1;
    while (size / unit >= 10) unit *= 10;
    for (; unit > 0; unit /= 10) digit[0] = (char)('0' + size / unit % 10), write_text(digit);
}

static void halt(void) {
    write_text("\n");
    for (;;) __asm__ volatile("wfi");
}

void reset(void) {
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* This turns the FPU on. */
    __asm__ volatile("dsb\nisb" ::: "memory");
    for (volatile uint32_t *word = zeros; word < zeros_end; word++) *word = 0;
    print("\ndone: code=", main());
    halt();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))stack_top, reset, halt, halt};
