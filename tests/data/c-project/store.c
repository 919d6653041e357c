// Keeps plans in a flash of RAM, and fills a second frame during a search. Prints the two frames' first angles.
// usage: store PLAN OTHER_PLAN, built with the frames.h of PLAN
#include "frames.h"
#include <isac.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(call, code) ((call) == (code) ? (void)0 : (fprintf(stderr, "%s\n", #call), exit(1)))
#define CHECK(call) EXPECT(call, ISAC_OK)
enum { PAGE = 1024, START = 2 * PAGE, END = 7 * PAGE };

static IsacSensor sensor;
static IsacSearch search;
static IsacFrame next;
static uint8_t chip[8 * PAGE];

static bool read_chip(void *works, uint32_t address, uint8_t *bytes, size_t length) {
  return memcpy(bytes, chip + address, length) && works;
}

static bool write_chip(void *works, uint32_t address, const uint8_t *bytes, size_t length) {
  for (size_t k = 0; k < length && works; k++) chip[address + k] &= bytes[k];
  return works;
}

static bool erase_chip(void *works, uint32_t address, size_t length) {
  return works && address % PAGE == 0 && length % PAGE == 0 && memset(chip + address, 0xFF, length);
}

static uint32_t booted(const IsacFlash *flash) {
  uint8_t buffer[ISAC_MAX_PLAN_BYTES];
  bool found;
  IsacPlanInfo info;
  CHECK(isac_store_load(&sensor, flash, buffer, sizeof buffer, &found));
  CHECK(isac_plan_info(&sensor, &info));
  return found ? info.id : 0;
}

static void keep_plans(char **paths) {
  IsacFlash flash = {START, END, PAGE, chip, read_chip, write_chip, erase_chip}, broken = flash;
  memset(chip + START, 0xFF, END - START);
  for (int turn = 2; turn >= 0; turn--) {
    uint8_t plan[ISAC_MAX_PLAN_BYTES];
    size_t length = fread(plan, 1, sizeof plan, fopen(paths[turn % 2], "rb"));
    uint32_t id;
    memcpy(&id, plan + length - sizeof id, sizeof id);
    if (turn == 2) CHECK(isac_init(&sensor, plan, length));
    if (turn == 2) EXPECT(booted(&flash), 0);
    static IsacSensor fresh;
    uint8_t buffer[ISAC_MAX_PLAN_BYTES];
    IsacPlanInfo info;
    if (turn == 2) EXPECT(isac_init_from_store(&fresh, &flash, buffer, sizeof buffer), ISAC_ERROR_NOT_A_PLAN);
    if (turn == 2) EXPECT(isac_plan_info(&fresh, &info), ISAC_ERROR_NOT_INITIALISED);
    CHECK(isac_store_save(&flash, plan, length));
    CHECK(isac_init_from_store(&fresh, &flash, buffer, sizeof buffer));
    EXPECT(isac_plan_info(&fresh, &info) == ISAC_OK && info.id == id, true);
    broken.context = NULL;
    EXPECT(isac_store_save(&broken, plan, length), ISAC_ERROR_FLASH);
    EXPECT(booted(&flash), id);
    bool found;
    EXPECT(isac_store_try_load(&sensor, &broken, plan, sizeof plan, &found), ISAC_ERROR_FLASH);
    EXPECT(isac_store_try_load(&sensor, &flash, plan, sizeof plan, &found) == ISAC_OK && found, true);
  }
  for (size_t k = 0; k < sizeof chip; k++) EXPECT(chip[k] == 0 || (k >= START && k < END), true);
  flash.start++;
  EXPECT(isac_store_save(&flash, chip, 100), ISAC_ERROR_INVALID);
}

// The second frame again, as a converter's counts.
static float angle_from_counts(const IsacPlanInfo *plan) {
  size_t count = plan->snapshots * plan->receivers;
  const IsacComplex *echo = ISAC_ECHO[1];
  int16_t counts[2 * count];
  float scale = 0;
  IsacEstimate estimate;
  for (size_t k = 0; k < count; k++) scale = fmaxf(scale, hypotf(echo[k].re, echo[k].im) / 16384);
  for (size_t k = 0; k < count; k++)
    counts[2 * k] = lrintf(echo[k].re / scale), counts[2 * k + 1] = lrintf(echo[k].im / scale);
  CHECK(isac_frame_push_iq(&sensor, &next, ISAC_SYMBOLS[1], plan->snapshots * plan->streams, counts, count, scale));
  CHECK(isac_frame_submit(&sensor, &next));
  CHECK(isac_estimate(&sensor, true, 0, &estimate));
  return estimate.angles[0];
}

int main(int count, char **arguments) {
  EXPECT(count, 3);
  keep_plans(arguments + 1);
  IsacPlanInfo plan;
  IsacEstimate estimate;
  IsacBound bound;
  CHECK(isac_plan_info(&sensor, &plan));
  CHECK(isac_bound(&sensor, &bound));
  EXPECT(isac_frame_submit(&sensor, &next), ISAC_ERROR_NOT_INITIALISED);
  CHECK(isac_frame_init(&next));
  CHECK(isac_push(&sensor, ISAC_SYMBOLS[0], plan.snapshots * plan.streams, ISAC_ECHO[0], plan.snapshots * plan.receivers));
  CHECK(isac_search_begin(&search, true, 0));
  bool finished = false;
  for (uint32_t l = 0; l < plan.snapshots || !finished; l++) {
    if (l < plan.snapshots)
      CHECK(isac_frame_push(&sensor, &next, ISAC_SYMBOLS[1] + l * plan.streams, plan.streams, ISAC_ECHO[1] + l * plan.receivers,
                            plan.receivers));
    CHECK(isac_search_step(&sensor, &search, 1, &finished));
  }
  CHECK(isac_search_result(&search, &estimate, NULL));
  printf("{\"root_bcrb\": %f, \"angles\": [%f, ", bound.roots[0], estimate.angles[0]);
  CHECK(isac_frame_submit(&sensor, &next));
  CHECK(isac_estimate(&sensor, true, 0, &estimate));
  printf("%f]}\n", estimate.angles[0]);
  EXPECT(fabsf(angle_from_counts(&plan) - estimate.angles[0]) < 1e-4f, true);
}
