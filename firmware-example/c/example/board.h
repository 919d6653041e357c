/* What the example needs of QEMU's mps2-an386. */
#ifndef BOARD_H
#define BOARD_H

#include "isac.h"

/* A recorded frame in RAM. Its echo follows its symbols. */
typedef struct {
    uint32_t plan_id;
    uint32_t global_search;
    float scale; /* of one count, or 0 for an echo of floats */
    uint32_t symbol_count;
    uint32_t sample_count;
    IsacComplex symbols[];
} Capture;

extern const uint8_t built_in_plan[], built_in_plan_end[];

/* The frame after `last`, the first one for NULL, or NULL at the end. */
const Capture *board_next_capture(const Capture *last);
const void *board_echo(const Capture *capture);
/* The most bytes that the stack has held. */
uint32_t board_stack_bytes(void);
uint8_t board_read_byte(void);
void board_write(const uint8_t *bytes, size_t length);
void board_print(const char *text);
void board_print_number(int32_t number);
_Noreturn void board_exit(uint32_t status);

#endif
