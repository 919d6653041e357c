/* Runs one exported frame through the C library in every way, and prints the estimate as JSON. */
#include "frames.h"
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define OK(call) assert((call) == ISAC_OK)

static IsacSensor sensor;
static IsacSearch search;

static void push(void) {
    OK(isac_push(&sensor, ISAC_SYMBOLS[0], COUNT(ISAC_SYMBOLS[0]), ISAC_ECHO[0], COUNT(ISAC_ECHO[0])));
}

static void correlate(IsacComplex *sum, IsacComplex a, IsacComplex b) {
    sum->re += a.re * b.re + a.im * b.im;
    sum->im += a.im * b.re - a.re * b.im;
}

int main(int count, char **arguments) {
    static uint8_t bytes[ISAC_MAX_PLAN_BYTES];
    FILE *file = count == 2 ? fopen(arguments[1], "rb") : NULL;
    assert(file);
    IsacPlanInfo plan;
    OK(isac_init(&sensor, bytes, fread(bytes, 1, sizeof bytes, file)));
    OK(isac_plan_info(&sensor, &plan));

    IsacEstimate whole, other;
    IsacDetails details;
    push();
    OK(isac_estimate_details(&sensor, true, 0, &whole, &details));
    assert(whole.status == ISAC_STATUS_CONVERGED && whole.warnings == 0);
    assert(details.covariance[0][1] == details.covariance[1][0] && fabsf(details.unexplained - 1) < 0.3f);

    bool finished = false;
    int slices = 0;
    assert(isac_search_step(&sensor, &search, 1, &finished) == ISAC_ERROR_NOT_INITIALISED);
    push();
    OK(isac_search_begin(&search, true, 0));
    assert(isac_search_result(&search, &other, NULL) == ISAC_ERROR_OUT_OF_ORDER);
    for (; !finished; slices++) {
        OK(isac_search_step(&sensor, &search, 1, &finished));
        OK(isac_search_result(&search, &other, NULL));
        assert(finished || other.status == ISAC_STATUS_BUDGET_SPENT);
    }
    assert(slices > 1 && memcmp(&whole, &other, sizeof whole) == 0);

    push();
    OK(isac_mark_clipped(&sensor));
    OK(isac_estimate(&sensor, true, 0, &other));
    assert(other.warnings == ISAC_WARNING_SATURATED);
    push();
    OK(isac_clear_frame(&sensor));
    OK(isac_estimate(&sensor, true, 0, &other));
    assert(other.status == ISAC_STATUS_NO_DATA);

    /* The frame is one cell, and its two targets are found with no prior. */
    IsacComplex correlations[ISAC_MAX_STREAMS * ISAC_MAX_ELEMENTS] = {{0, 0}}, gram[ISAC_MAX_STREAMS * ISAC_MAX_STREAMS] = {{0, 0}};
    for (uint32_t l = 0; l < plan.snapshots; l++) {
        const IsacComplex *symbols = ISAC_SYMBOLS[0] + l * plan.streams, *echo = ISAC_ECHO[0] + l * plan.receivers;
        for (uint32_t j = 0; j < plan.streams; j++) {
            for (uint32_t n = 0; n < plan.receivers; n++) {
                correlate(&correlations[j * plan.receivers + n], echo[n], symbols[j]);
            }
            for (uint32_t i = 0; i < plan.streams; i++) {
                correlate(&gram[i * plan.streams + j], symbols[i], symbols[j]);
            }
        }
    }
    IsacCellTarget targets[4];
    size_t found = COUNT(targets);
    OK(isac_cell_targets(&sensor, correlations, plan.streams * plan.receivers, gram, plan.streams * plan.streams, 20,
                         targets, &found));
    assert(found == 2 && fabsf(targets[0].angles[0] + targets[1].angles[0] - whole.angles[0] - whole.angles[1]) < 0.02f);

    /* With no data, the estimate is the prior. */
    float covariance[ISAC_MAX_SCATTERERS * ISAC_MAX_SCATTERERS] = {0};
    IsacComplex rcs_covariance[COUNT(covariance)] = {{0, 0}};
    assert(isac_set_prior(&sensor, whole.angles, covariance, plan.parameters, whole.rcs, rcs_covariance,
                          plan.scatterers) == ISAC_ERROR_INVALID);
    for (uint32_t p = 0; p < plan.parameters; p++) {
        covariance[p * (plan.parameters + 1)] = 1e-4f;
        rcs_covariance[p % plan.scatterers * (plan.scatterers + 1)].re = 1;
    }
    OK(isac_set_prior(&sensor, whole.angles, covariance, plan.parameters, whole.rcs, rcs_covariance, plan.scatterers));
    OK(isac_estimate(&sensor, true, 0, &other));
    assert(other.angles[1] == whole.angles[1] && fabsf(other.angle_std[1] - 0.01f) < 1e-6f);

    printf("{\"angles\": [");
    for (uint32_t p = 0; p < plan.parameters; p++) {
        assert(fabsf(whole.angles[p] - ISAC_ANGLES_RAD[0][p]) < 5 * whole.angle_std[p]);
        printf("%s%.9f", p ? ", " : "", whole.angles[p]);
    }
    printf("], \"deviations\": [");
    for (uint32_t p = 0; p < plan.parameters; p++) {
        printf("%s%.9f", p ? ", " : "", sqrtf(details.covariance[p][p]));
    }
    puts("]}");
}
