/* The DISCON entry point. The interface has no handle, so one loaded library is one controller. */
#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "unit.h"

#define RECORD(number) swap[(number)-1]
#define WHOLE(number) ((int)lroundf(RECORD(number)))

enum { FIRST = 0, STEP = 1, LAST = -1, SAVE = -8, RESTORE = -9, SAVE_SUBSTEP = -11, RESTORE_SUBSTEP = -10 };

/* Single precision cannot hold the time of a long run, so calls are counted. */
static struct {
    double start, step, calls;
} timing;

static Unit unit;
static Bytes substep;
static FILE *estimates;
static int running, announced;

/* The logged variables, with Bladed's code for each unit and the factor to SI. */
static const struct {
    int variable;
    const char *dimension;
    double factor;
} logged[LOGGED_COUNT + 1] = {LOGGED};

/* Hosts differ on whether a length counts the final zero, and Fortran pads with blanks. */
static void read_text(char *target, const char *source, int length) {
    int end = 0;
    for (; source && end < length && end < PATH_SIZE - 1 && source[end]; end++) target[end] = source[end];
    while (end && target[end - 1] == ' ') end--;
    target[end] = 0;
}

static char *file_name(char *path) {
    char *name = path;
    for (; *path; path++)
        if (*path == '/' || *path == '\\') name = path + 1;
    return name;
}

/* Return the shortest decimal that rounds to a float: 0.01, and not 0.0099999998. */
static double as_meant(float value) {
    char text[32];
    for (int digits = 1; digits < 9; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if ((float)strtod(text, NULL) == value) return strtod(text, NULL);
    }
    return value;
}

static int close_estimates(void) {
    int failed = estimates && (ferror(estimates) | fclose(estimates));
    estimates = NULL;
    return failed ? unit_fail(&unit, "the file of estimates could not be written whole. Is the disk full?") : 0;
}

/* OpenFAST discards logging channels, so they go to a file as well, named after the host's output. */
static int open_estimates(float *swap, const char *outname) {
    char path[PATH_SIZE + 64];
    read_text(path, outname, WHOLE(51));
    if (!LOGGED_COUNT || !*path) return 0;
    size_t length = strlen(path);
    if (length > 5 && !strcasecmp(path + length - 5, ".SrvD")) length -= 5;
    if (timing.calls)
        snprintf(path + length, 64, ".estimates-from-call-%.0f.out", timing.calls);
    else
        snprintf(path + length, 64, ".estimates.out");
    if (!(estimates = open_file(path, "w"))) return unit_fail(&unit, "%s cannot be written (%s)", path, strerror(errno));
    fputs("\nRecorded by a wind-cosim controller.\n\n\n\n\nTime", estimates);
    for (int i = 0; i < LOGGED_COUNT; i++) fprintf(estimates, "\t%s", variables[logged[i].variable].name);
    fputs("\n(s)", estimates);
    for (int i = 0; i < LOGGED_COUNT; i++) {
        const char *name = variables[logged[i].variable].unit;
        fprintf(estimates, "\t(%s)", *name ? name : "-");
    }
    fputc('\n', estimates);
    return 0;
}

static void write_number(double value, char after) {
    char text[40];
    snprintf(text, sizeof text, "%.10g%c", value, after);
    char *point = strchr(text, *localeconv()->decimal_point);
    if (point) *point = '.';
    fputs(text, estimates);
}

/* Return how many channels the host has room for, and name them at the first call. */
static int log_channels(float *swap, char *outname, int first_call) {
    int count = WHOLE(63) < 1 ? 0 : WHOLE(62) < LOGGED_COUNT ? WHOLE(62) : LOGGED_COUNT;
    if (first_call) {
        int room = outname ? WHOLE(64) : 0, used = 0;
        for (announced = 0; announced < count; announced++) {
            const char *name = variables[logged[announced].variable].name, *dimension = logged[announced].dimension;
            if (used + (int)(strlen(name) + strlen(dimension)) + 3 > room) break;
            used += sprintf(outname + used, "%s:%s;", name, dimension);
        }
    }
    if (estimates) write_number(MEASUREMENTS(&unit)->time, '\t');
    for (int i = 0; i < LOGGED_COUNT; i++) {
        double value = unit_get(&unit, &variables[logged[i].variable], 0);
        if (i < announced && i < count) RECORD(WHOLE(63) + i) = (float)(value * logged[i].factor);
        if (estimates) write_number(value, i + 1 < LOGGED_COUNT ? '\t' : '\n');
    }
    return announced < count ? announced : count;
}

static int measure(float *swap) {
    Measurements *measured = MEASUREMENTS(&unit);
    int blades = WHOLE(61);
    if (blades < 2 || blades > 3) return unit_fail(&unit, "record 61 gives %d blades, and 2 or 3 are supported", blades);
    if (!(RECORD(3) > 0)) return unit_fail(&unit, "record 3 gives a time step of %g s; it must be positive", RECORD(3));
    if (WHOLE(10) != 0) return unit_fail(&unit, "the host wants pitch rates (record 10). Set its actuator to take positions");
    READ_MEASUREMENTS(measured);
    double counted = timing.start + timing.calls * timing.step;
    if ((float)timing.step != RECORD(3) || fabs(counted - RECORD(2)) > timing.step / 2 + 2e-7 * fabs(counted)) {
        timing.step = as_meant(RECORD(3));
        counted = as_meant(RECORD(2));
        timing.start = counted - timing.calls * timing.step;
    }
    measured->time = counted;
    measured->time_step = timing.step;
    measured->blade_count = blades;
    return 0;
}

static int step(float *swap, char *outname) {
    Demands *demands = DEMANDS(&unit);
    int first_call = !running;
    if (first_call && open_estimates(swap, outname)) return 1;
    if (measure(swap)) return 1;
    if (!timing.calls) {
        memcpy(demands->pitch, MEASUREMENTS(&unit)->pitch, sizeof demands->pitch);
        demands->generator_torque = MEASUREMENTS(&unit)->generator_torque;
    }
    running = 1;
    timing.calls++;
    if (unit_step(&unit)) return 1;

    int blades = (int)MEASUREMENTS(&unit)->blade_count;
    double collective = 0;
    for (int blade = 0; blade < blades; blade++) {
        if (WHOLE(28) == 0 && fabs(demands->pitch[blade] - demands->pitch[0]) > 1e-6 && !OBSERVER)
            return unit_fail(&unit, "individual pitch is demanded, but the host takes collective only. Set Ptch_Cntrl (record 28) to 1");
        collective += demands->pitch[blade] / blades;
    }
    for (int blade = 0; blade < 3; blade++) RECORD(42 + blade) = blade < blades ? (float)demands->pitch[blade] : 0;
    RECORD(45) = (float)collective;
    RECORD(47) = (float)demands->generator_torque;
    RECORD(48) = (float)demands->yaw_rate;
    RECORD(35) = 1; /* the generator is connected */
    RECORD(79) = 4; /* Bladed is to send blade and hub loads */
    RECORD(36) = RECORD(41) = RECORD(46) = RECORD(55) = RECORD(56) = 0;
    RECORD(65) = LOGGED_COUNT ? (float)log_channels(swap, outname, first_call) : 0;
    return 0;
}

static int begin(void) {
    close_estimates();
    running = 0;
    memset(&timing, 0, sizeof timing);
    return unit_open(&unit);
}

static int finish(void) {
    free(substep.bytes);
    substep = (Bytes){NULL, 0};
    return close_estimates() | unit_close(&unit);
}

static int save(const char *path) {
    Bytes snapshot = {NULL, 0};
    if (unit_save(&unit, &timing, sizeof timing, &snapshot)) return 1;
    if (estimates) fflush(estimates);
    FILE *file = open_file(path, "wb");
    int failed = !file || (fwrite(snapshot.bytes, 1, snapshot.size, file) != snapshot.size) | fclose(file);
    free(snapshot.bytes);
    return failed ? unit_fail(&unit, "%s: the checkpoint cannot be written (%s)", path, strerror(errno)) : 0;
}

static int restore(const char *path) {
    Bytes snapshot;
    if (begin() || read_file(&unit, "checkpoint", path, &snapshot)) return 1;
    int failed = unit_restore(&unit, &timing, sizeof timing, snapshot);
    free(snapshot.bytes);
    return failed;
}

static int dispatch(float *swap, const char *infile, char *outname) {
    int status = WHOLE(1);
    if (status == LAST) return finish();
    if (status != FIRST && status != RESTORE && !unit.block)
        return unit_fail(&unit, "called with status %d, but not started with status 0, or stopped by an error", status);
    if (status >= STEP) return step(swap, outname);

    char path[PATH_SIZE];
    read_text(path, infile, WHOLE(50));
    switch (status) {
    case FIRST: {
        /* OpenFAST puts the deck's folder before the name, even an empty one. */
        int unused = !*file_name(path) || !strcasecmp(file_name(path), "unused");
        return begin() || (!unused && unit_read_parameters(&unit, path)) || step(swap, outname);
    }
    case SAVE: return save(path);
    case RESTORE: return restore(path);
    case SAVE_SUBSTEP: return unit_save(&unit, &timing, sizeof timing, &substep);
    case RESTORE_SUBSTEP: return unit_restore(&unit, &timing, sizeof timing, substep);
    default: return 0;
    }
}

EXPORT void DISCON(float *swap, int *fail, const char *infile, char *outname, char *message) {
    *fail = dispatch(swap, infile, outname) ? -1 : 0;
    if (!*fail) return;
    if (message && WHOLE(49) > 0) snprintf(message, WHOLE(49), "wind-cosim controller, at %g s: %s", RECORD(2), unit.error);
    finish();
}
