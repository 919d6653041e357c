/* What the radar needs of its part. Your vendor's start-up code and logger take the place of board.c. */
#pragma once
#include <stdint.h>

#define CLOCK_HZ 25e6f

/* SysTick, which counts down in 24 bits. Reading `control` clears WRAPPED. */
#define TIMER ((volatile struct { uint32_t control, reload, current; } *)0xE000E010)
enum { ON_CORE_CLOCK = 5, WRAPPED = 1 << 16 };

extern const uint8_t plan[], plan_end[];

/* Logs a label and a number. */
void print(const char *label, int32_t number);
