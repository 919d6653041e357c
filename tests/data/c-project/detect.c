// Follows the targets in a file of 16-bit chirps, and prints a line of JSON for each frame.
// usage: detect PLAN ECHO.npy
#include <isac.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define EXPECT(call, code) ((call) == (code) ? (void)0 : (fprintf(stderr, "%s\n", #call), exit(1)))
#define CHECK(call) EXPECT(call, ISAC_OK)
#define NPY_HEADER_BYTES 128
#define DEGREES (180 / M_PI)

static IsacSensor sensor;

// It stands in for a vendor's FFT.
static void plain_dft(IsacComplex *values, size_t length) {
  IsacComplex sums[length];
  for (size_t bin = 0; bin < length; bin++) {
    double re = 0, im = 0;
    for (size_t k = 0; k < length; k++) {
      double phase = -2 * M_PI * (bin * k % length) / length;
      re += values[k].re * cos(phase) - values[k].im * sin(phase);
      im += values[k].re * sin(phase) + values[k].im * cos(phase);
    }
    sums[bin] = (IsacComplex){re, im};
  }
  for (size_t bin = 0; bin < length; bin++) values[bin] = sums[bin];
}

// The ways of handing in a chirp: as counts, as floats, or as an accelerator's spectra in either form.
static bool push(IsacDetector *detector, int way, const int16_t *counts, size_t count, size_t samples) {
  bool full;
  IsacComplex values[count];
  for (size_t k = 0; k < count; k++) {
    double root = way >= 2 ? cos(M_PI * (k % samples - samples / 2.0) / samples) : 1;
    values[k] = (IsacComplex){counts[2 * k] * root * root, counts[2 * k + 1] * root * root};
  }
  if (way == 0) {
    CHECK(isac_detector_push_iq(detector, NULL, 0, counts, count, 1, &full));
  } else if (way == 1) {
    CHECK(isac_detector_push(detector, NULL, 0, values, count, 1, &full));
  } else {
    for (size_t first = 0; first < count; first += samples) plain_dft(values + first, samples);
    int16_t parts[2 * count];
    for (size_t k = 0; k < count; k++) parts[2 * k] = lrintf(values[k].re), parts[2 * k + 1] = lrintf(values[k].im);
    CHECK(way == 2 ? isac_detector_push_spectra(detector, values, count, &full)
                   : isac_detector_push_spectra_iq(detector, parts, count, &full));
  }
  return full;
}

static void print(IsacDetector *detector) {
  IsacTarget targets[ISAC_MAX_TARGETS];
  IsacTrack tracks[ISAC_MAX_TARGETS];
  IsacFrameReport report;
  size_t found = ISAC_MAX_TARGETS, followed = ISAC_MAX_TARGETS;
  CHECK(isac_detector_targets(detector, targets, &found, &report));
  CHECK(isac_detector_tracks(detector, tracks, &followed));
  printf("{\"faults\": %u, \"targets\": [", report.faults);
  for (IsacTarget *it = targets; it < targets + found; it++)
    printf("%s{\"distance_m\": %f, \"velocity_mps\": %f, \"angle_deg\": %f}", it > targets ? ", " : "", it->distance,
           it->velocity, it->angles[0] * DEGREES);
  printf("], \"tracks\": [");
  for (IsacTrack *it = tracks; it < tracks + followed; it++) printf("%s%f", it > tracks ? ", " : "", it->position[1]);
  printf("]}\n");
}

int main(int count, char **arguments) {
  static uint8_t plan[ISAC_MAX_PLAN_BYTES];
  EXPECT(count, 3);
  CHECK(isac_init(&sensor, plan, fread(plan, 1, sizeof plan, fopen(arguments[1], "rb"))));
  IsacPlanInfo info;
  IsacWaveform waveform;
  size_t bytes;
  CHECK(isac_plan_info(&sensor, &info));
  CHECK(isac_plan_waveform(&sensor, &waveform));
  CHECK(isac_detector_bytes(&sensor, NULL, &bytes));

  IsacDetector *detector;
  void *memory = malloc(bytes);
  CHECK(isac_detector_init(memory, bytes - 4, NULL, &detector));
  EXPECT(isac_detector_start(detector, &sensor, NULL), ISAC_ERROR_TOO_LARGE);
  CHECK(isac_detector_init(memory, bytes, plain_dft, &detector));
  CHECK(isac_detector_start(detector, &sensor, &(IsacDetectorSettings){0}));
  CHECK(isac_detector_follow(detector, &(IsacDynamics){.frame_period = waveform.frame_period}));
  CHECK(isac_detector_follow_plan(detector, &sensor, 0));
  EXPECT(isac_detector_work(detector, 1, NULL), ISAC_ERROR_OUT_OF_ORDER);
  EXPECT(isac_detector_work(NULL, 1, NULL), ISAC_ERROR_POINTER);

  FILE *echo = fopen(arguments[2], "rb");
  fseek(echo, NPY_HEADER_BYTES, SEEK_SET);
  size_t values = info.receivers * waveform.samples;
  int16_t counts[2 * values];
  for (int frame = 0; fread(counts, sizeof counts, 1, echo);) {
    if (!push(detector, frame % 4, counts, values, waveform.samples)) continue;
    if (++frame == 4) CHECK(isac_detector_mark_clipped(detector));
    for (bool finished = false; !finished;) CHECK(isac_detector_work(detector, 4, &finished));
    print(detector);
  }

  // With no frame under way, this does nothing.
  CHECK(isac_detector_cut_short(detector));

  // A frame that is given up has no targets, and counts as a miss.
  IsacTarget target;
  IsacTrack track;
  size_t room = 1;
  CHECK(isac_detector_drop_frame(detector));
  EXPECT(isac_detector_targets(detector, &target, &room, NULL), ISAC_ERROR_OUT_OF_ORDER);
  CHECK(isac_detector_tracks(detector, &track, &room));
  EXPECT(room == 1 && track.misses == 1, true);
}
