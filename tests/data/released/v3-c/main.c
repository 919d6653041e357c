/* Runs the built-in plan on recorded frames, then serves the link. Prints one JSON object a line.
   With DETECTOR_BYTES defined, it takes a host's raw frames too. */
#include "board.h"
#include "isac.h"

/* The evaluations between two looks at other work. */
enum { SLICE = 4 };

static IsacSensor sensor;
static IsacSearch search;

static void check(IsacCode code, IsacCode expected) {
    if (code != expected) {
        board_print("unexpected code ");
        board_print_number(code);
        board_exit(1);
    }
}

static void print_microradians(const char *key, const float *radians, uint32_t count) {
    board_print("{\"");
    board_print(key);
    for (uint32_t i = 0; i < count; i++) {
        board_print(i == 0 ? "\": [" : ", ");
        board_print_number((int32_t)(radians[i] * 1e6f));
    }
    board_print("]}\n");
}

static void run_frame(const IsacPlanInfo *plan, const Capture *capture) {
    for (uint32_t l = 0; l < capture->symbol_count / plan->streams; l++) {
        const IsacComplex *symbols = capture->symbols + l * plan->streams;
        IsacComplex samples[ISAC_MAX_ELEMENTS];
        check(isac_transmit(&sensor, symbols, plan->streams, samples, plan->elements), ISAC_OK);
        /* A real board hands `samples` to its DACs here. */
    }
    if (capture->scale == 0.0f) {
        check(isac_push(&sensor, capture->symbols, capture->symbol_count, board_echo(capture), capture->sample_count),
              ISAC_OK);
    } else {
        check(isac_push_iq(&sensor, capture->symbols, capture->symbol_count, board_echo(capture),
                           capture->sample_count, capture->scale),
              ISAC_OK);
    }
    check(isac_search_begin(&search, capture->global_search, 0), ISAC_OK);
    for (bool finished = false; !finished;) {
        check(isac_search_step(&sensor, &search, SLICE, &finished), ISAC_OK);
        /* A real board keeps its other deadlines here. */
    }
    IsacEstimate estimate;
    check(isac_search_result(&search, &estimate, NULL), ISAC_OK);
    if (estimate.status == ISAC_STATUS_CONVERGED) {
        print_microradians("angles_urad", estimate.angles, plan->parameters);
    }
}

_Noreturn static void serve_link(void) {
#ifdef DETECTOR_BYTES
    static uint64_t memory[DETECTOR_BYTES / 8];
    IsacDetector *detector;
    check(isac_detector_init(memory, sizeof memory, NULL, &detector), ISAC_OK);
#endif
    check(isac_search_begin(&search, false, 0), ISAC_OK);
    for (;;) {
        const uint8_t *reply;
        size_t length;
#ifdef DETECTOR_BYTES
        check(isac_link_accept_raw(&sensor, detector, board_read_byte(), &reply, &length), ISAC_OK);
        board_write(reply, length);
        for (bool busy = true; busy; board_write(reply, length)) {
            check(isac_link_work_raw(&sensor, detector, SLICE, &busy, &reply, &length), ISAC_OK);
        }
#else
        check(isac_link_accept(&sensor, board_read_byte(), &reply, &length), ISAC_OK);
        board_write(reply, length);
#endif
        for (bool busy = true; busy; board_write(reply, length)) {
            check(isac_link_work(&sensor, &search, SLICE, &busy, &reply, &length), ISAC_OK);
        }
    }
}

int main(void) {
    IsacPlanInfo plan;
    IsacBound bound;
    size_t length = (size_t)(built_in_plan_end - built_in_plan);

    check(isac_plan_info(&sensor, &plan), ISAC_ERROR_NOT_INITIALISED);
    check(isac_init(&sensor, NULL, length), ISAC_ERROR_POINTER);
    check(isac_init(&sensor, built_in_plan, length), ISAC_OK);
    /* A bad plan is refused, and the old one goes on. */
    check(isac_load_plan(&sensor, built_in_plan, length - 1), ISAC_ERROR_TRUNCATED);
    check(isac_plan_info(&sensor, &plan), ISAC_OK);
    check(isac_bound(&sensor, &bound), ISAC_OK);
    print_microradians("root_bcrb_urad", bound.roots, plan.parameters);

    for (const Capture *capture = board_next_capture(NULL); capture; capture = board_next_capture(capture)) {
        run_frame(&plan, capture);
    }

    /* With no frame to learn from, a track widens its prior, and so its bound. */
    IsacEstimate coasted;
    check(isac_track(&sensor, 0.01f, 0.001f), ISAC_OK);
    check(isac_estimate(&sensor, true, 0, &coasted), ISAC_OK);
    check(isac_bound(&sensor, &bound), ISAC_OK);
    print_microradians("coasted_root_bcrb_urad", bound.roots, plan.parameters);

    board_print("{\"stack_bytes\": ");
    board_print_number((int32_t)board_stack_bytes());
    board_print("}\n");
    serve_link();
}
