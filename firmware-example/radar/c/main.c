/* A whole radar to copy: chirps from a sensor's FIFO in, tracks out, and each frame ended in time for the next. */
#include "board.h"
#include "frames.h" /* From `isac simulate --export`; see radar.toml. Yours come from the sensor. */
#include <isac.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define TRY(call) for (IsacCode code = (call); code != ISAC_OK;) return code
/* The longest step and the last one, at 100 million instructions a second. */
#define RESERVE_S 0.008f

static IsacSensor sensor;
/* `isac inspect radar.isac` prints this size. */
static uint64_t memory[29216 / 8];
static IsacTrack tracks[ISAC_MAX_TARGETS];

int main(void) {
    IsacDetector *detector;
    IsacPlanInfo info;
    IsacWaveform waveform;
    TRY(isac_init(&sensor, plan, (size_t)(plan_end - plan)));
    TRY(isac_plan_info(&sensor, &info));
    TRY(isac_plan_waveform(&sensor, &waveform));
    TRY(isac_detector_init(memory, sizeof memory, NULL, &detector));
    TRY(isac_detector_start(detector, &sensor, NULL));
    TRY(isac_detector_follow_plan(detector, &sensor, 0));
    size_t of_a_chirp = waveform.samples * info.receivers;

    TIMER->reload = (uint32_t)(waveform.frame_period * CLOCK_HZ);
    TIMER->current = 0;
    TIMER->control = ON_CORE_CLOCK;
    for (size_t frame = 0; frame < COUNT(ISAC_CHIRPS); frame++) {
        for (size_t first = 0; first < COUNT(*ISAC_CHIRPS); first += of_a_chirp) {
            TRY(isac_detector_push_fifo(detector, ISAC_CHIRPS[frame] + first, of_a_chirp, ISAC_ZERO, NULL));
        }
        for (bool is_finished = false; !is_finished;) {
            TRY(isac_detector_work(detector, 1, &is_finished));
            if (TIMER->current < (uint32_t)(RESERVE_S * CLOCK_HZ)) TRY(isac_detector_cut_short(detector));
        }
        bool is_late = TIMER->control & WRAPPED;
        size_t count = COUNT(tracks);
        TRY(isac_detector_tracks(detector, tracks, &count));
        for (const IsacTrack *track = tracks; track < tracks + count; track++) {
            print("\ntrack: id=", (int32_t)track->id);
            print(" forward_mm=", (int32_t)(1000 * track->position[0]));
            print(" left_mm=", (int32_t)(1000 * track->position[1]));
        }
        print("\nframe: late=", is_late);
        while (!is_late && !(TIMER->control & WRAPPED)) {
        }
    }
    return ISAC_OK;
}
