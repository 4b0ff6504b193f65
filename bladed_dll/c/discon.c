/* The DISCON front end. The interface has no instance handle, so one loaded library is one controller. */
#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "memory_image.h"

/* Records of the swap array count from 1. Integers are passed as floats. */
#define RECORD(number) swap[(number)-1]
#define INTEGER(number) ((int)lroundf(RECORD(number)))

/* The records that are used here by name. READ_MEASUREMENTS and READ_PLATFORM_MOTION read the measurements. */
enum {
    STATUS = 1,
    TIME = 2,
    TIME_STEP = 3,
    PITCH_ACTUATOR_TYPE = 10, /* 0: position, 1: rate */
    POWER_SET_POINT = 13,
    PITCH_CONTROL_TYPE = 28,  /* 0: collective, 1: individual */
    GENERATOR_CONTACTOR = 35,
    SHAFT_BRAKE = 36, /* 0: off, or BRAKE_BY_TORQUE */
    YAW_TORQUE = 41,
    INDIVIDUAL_PITCH = 42, /* of blade 1; blades 2 and 3 follow */
    COLLECTIVE_PITCH = 45,
    COLLECTIVE_PITCH_RATE = 46,
    GENERATOR_TORQUE = 47,
    YAW_RATE = 48,
    MESSAGE_SIZE = 49,
    INFILE_LENGTH = 50,
    OUTNAME_LENGTH = 51,
    PITCH_OVERRIDE = 55,
    TORQUE_OVERRIDE = 56,
    BLADE_COUNT = 61,
    LOG_CAPACITY = 62,
    LOG_START = 63,
    OUTNAME_SIZE = 64,
    LOG_COUNT = 65,
    PLATFORM_START = 66,
    LOAD_REQUEST = 79,
    BRAKE_TORQUE = 107,
    ARRAY_SIZE = 129,
    FIRST_PLATFORM_RECORD = 1001,
    LAST_PLATFORM_RECORD = 1018,
    LIDAR_TYPE = 2001,
    LIDAR_BEAMS = 2002,
    LIDAR_GATES = 2003,
    LIDAR_IS_RELATIVE = 2004,
    LIDAR_SPEEDS = 2005, /* n speeds, and then n positions in x, in y and in z */
    LAST_LIDAR_RECORD = 2500,
};
enum { BRAKE_BY_TORQUE = 16 };

/* The values of the STATUS record. */
enum { FIRST = 0, STEP = 1, LAST = -1, SAVE = -8, RESTORE = -9, SAVE_SUBSTEP = -11, RESTORE_SUBSTEP = -10 };
/* The values of the fail flag. */
enum { SUCCESS = 0, WARNING = 1, FAILURE = -1 };

static const double PITCH_TOLERANCE = 1e-6;     /* rad; demands that differ by less are collective */
static const double FLOAT_RESOLUTION = 2e-7;    /* a little more than the relative spacing of floats */

/* Single precision cannot resolve the time in a long run, so the time is computed from the number of calls. */
static struct {
    double start, step, calls;
} timing;

static MemoryImage image;
static Bytes substep;     /* the snapshot for SAVE_SUBSTEP */
static FILE *estimates;   /* the file of logged channels */
static int running;       /* whether a step has been taken since the start or the restart */
static int announced;     /* the number of logging channels that were named to the host */

/* The logged variables, with Bladed's code for each unit and the factor to SI. */
static const struct {
    int variable;
    const char *dimension;
    double factor;
} logged[LOGGED_COUNT + 1] = {LOGGED};

/* Copies a string from the host. Hosts differ on whether the length includes the NUL, and Fortran pads with blanks. */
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

/* Returns the shortest decimal number that rounds to a float: 0.01 rather than 0.0099999998. */
static double shortest_decimal(float value) {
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
    return failed ? image_fail(&image, "the file of estimates could not be written completely. Is the disk full?") : 0;
}

/* OpenFAST discards logging channels, so they are also written to a file that is named after the host's output. */
static int open_estimates(float *swap, const char *outname) {
    char path[PATH_SIZE + 64];
    read_text(path, outname, INTEGER(OUTNAME_LENGTH));
    if (!LOGGED_COUNT || !*path) return 0;
    size_t length = strlen(path);
    if (length > 5 && !strcasecmp(path + length - 5, ".SrvD")) length -= 5;
    if (timing.calls)
        snprintf(path + length, 64, ".estimates-from-call-%.0f.out", timing.calls);
    else
        snprintf(path + length, 64, ".estimates.out");
    if (!(estimates = open_file(path, "w")))
        return image_fail(&image, "%s cannot be written (%s)", path, strerror(errno));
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

/* Logs the channels, and returns how many of them the host has room for. The first call also names them. */
static int log_channels(float *swap, char *outname, int first_call) {
    int capacity = INTEGER(LOG_START) < 1 ? 0 : INTEGER(LOG_CAPACITY);
    int count = capacity < LOGGED_COUNT ? capacity : LOGGED_COUNT;
    if (first_call) {
        int room = outname ? INTEGER(OUTNAME_SIZE) : 0, used = 0;
        for (announced = 0; announced < count; announced++) {
            const char *name = variables[logged[announced].variable].name, *dimension = logged[announced].dimension;
            if (used + (int)(strlen(name) + strlen(dimension)) + 3 > room) break;
            used += sprintf(outname + used, "%s:%s;", name, dimension);
        }
    }
    if (estimates) write_number(MEASUREMENTS(&image)->time, '\t');
    for (int i = 0; i < LOGGED_COUNT; i++) {
        double value = image_get(&image, &variables[logged[i].variable], 0);
        if (i < announced && i < count) RECORD(INTEGER(LOG_START) + i) = (float)(value * logged[i].factor);
        if (estimates) write_number(value, i + 1 < LOGGED_COUNT ? '\t' : '\n');
    }
    return announced < count ? announced : count;
}

/* Only OpenFAST's extended array has the platform's motion. Other hosts' arrays end before it. */
static int has_platform_motion(const float *swap) {
    return INTEGER(PLATFORM_START) == FIRST_PLATFORM_RECORD && INTEGER(ARRAY_SIZE) >= LAST_PLATFORM_RECORD;
}

static void read_lidar(const float *swap, Measurements *measured) {
    int capacity = sizeof measured->lidar_speed / sizeof *measured->lidar_speed, count = 0;
    if (has_platform_motion(swap) && INTEGER(ARRAY_SIZE) >= LAST_LIDAR_RECORD && INTEGER(LIDAR_TYPE) > 0) {
        int beams = INTEGER(LIDAR_BEAMS), gates = INTEGER(LIDAR_GATES);
        count = (beams > 1 ? beams : 1) * (gates > 1 ? gates : 1);
        if (count > capacity) count = 0;
    }
    measured->lidar_points = count;
    measured->lidar_is_relative = count ? RECORD(LIDAR_IS_RELATIVE) : 0;
    for (int point = 0; point < count; point++) {
        measured->lidar_speed[point] = RECORD(LIDAR_SPEEDS + point);
        measured->lidar_x[point] = RECORD(LIDAR_SPEEDS + count + point);
        measured->lidar_y[point] = RECORD(LIDAR_SPEEDS + 2 * count + point);
        measured->lidar_z[point] = RECORD(LIDAR_SPEEDS + 3 * count + point);
    }
}

static int measure(float *swap) {
    Measurements *measured = MEASUREMENTS(&image);
    int blades = INTEGER(BLADE_COUNT);
    if (blades < 2 || blades > 3)
        return image_fail(&image, "record 61 gives %d blades, and 2 or 3 are supported", blades);
    if (!(RECORD(TIME_STEP) > 0))
        return image_fail(&image, "record 3 gives a time step of %g s; it must be positive", RECORD(TIME_STEP));
    if (INTEGER(PITCH_ACTUATOR_TYPE) != 0)
        return image_fail(&image, "the host wants pitch rates (record 10). Set its actuator to take positions");
    READ_MEASUREMENTS(measured);
    if (has_platform_motion(swap))
        READ_PLATFORM_MOTION(measured);
    else
        ZERO_PLATFORM_MOTION(measured);
    measured->power_set_point = RECORD(POWER_SET_POINT);
    read_lidar(swap, measured);
    /* Follow the host's time again if it has changed its step, or if its time has jumped. */
    double counted = timing.start + timing.calls * timing.step;
    if ((float)timing.step != RECORD(TIME_STEP) ||
        fabs(counted - RECORD(TIME)) > timing.step / 2 + FLOAT_RESOLUTION * fabs(counted)) {
        timing.step = shortest_decimal(RECORD(TIME_STEP));
        counted = shortest_decimal(RECORD(TIME));
        timing.start = counted - timing.calls * timing.step;
    }
    measured->time = counted;
    measured->time_step = timing.step;
    measured->blade_count = blades;
    return 0;
}

static int step(float *swap, char *outname) {
    Demands *demands = DEMANDS(&image);
    int first_call = !running;
    if (first_call && open_estimates(swap, outname)) return 1;
    if (measure(swap)) return 1;
    if (!timing.calls) {
        memcpy(demands->pitch, MEASUREMENTS(&image)->pitch, sizeof demands->pitch);
        demands->generator_torque = MEASUREMENTS(&image)->generator_torque;
    }
    running = 1;
    timing.calls++;
    if (image_step(&image)) return 1;

    int blades = (int)MEASUREMENTS(&image)->blade_count;
    double collective = 0;
    for (int blade = 0; blade < blades; blade++) {
        if (INTEGER(PITCH_CONTROL_TYPE) == 0 && fabs(demands->pitch[blade] - demands->pitch[0]) > PITCH_TOLERANCE &&
            !READ_ONLY)
            return image_fail(
                &image,
                "individual pitch is demanded, but the host takes collective only. Set Ptch_Cntrl (record 28) to 1");
        collective += demands->pitch[blade] / blades;
    }
    for (int blade = 0; blade < 3; blade++)
        RECORD(INDIVIDUAL_PITCH + blade) = blade < blades ? (float)demands->pitch[blade] : 0;
    RECORD(COLLECTIVE_PITCH) = (float)collective;
    RECORD(GENERATOR_TORQUE) = (float)demands->generator_torque;
    RECORD(YAW_RATE) = (float)demands->yaw_rate;
    RECORD(GENERATOR_CONTACTOR) = 1; /* the generator is connected */
    RECORD(LOAD_REQUEST) = 4; /* asks Bladed for the blade and hub loads */
    RECORD(SHAFT_BRAKE) = demands->brake_torque ? BRAKE_BY_TORQUE : 0;
    if (demands->brake_torque) RECORD(BRAKE_TORQUE) = (float)fabs(demands->brake_torque);
    RECORD(YAW_TORQUE) = RECORD(COLLECTIVE_PITCH_RATE) = 0;
    RECORD(PITCH_OVERRIDE) = RECORD(TORQUE_OVERRIDE) = 0;
    RECORD(LOG_COUNT) = LOGGED_COUNT ? (float)log_channels(swap, outname, first_call) : 0;
    return 0;
}

static int begin(void) {
    close_estimates();
    running = 0;
    memset(&timing, 0, sizeof timing);
    return image_open(&image);
}

static int finish(void) {
    free(substep.bytes);
    substep = (Bytes){NULL, 0};
    return close_estimates() | image_close(&image);
}

static int save(const char *path) {
    Bytes snapshot = {NULL, 0};
    if (image_save(&image, &timing, sizeof timing, &snapshot)) return 1;
    if (estimates) fflush(estimates);
    FILE *file = open_file(path, "wb");
    int failed = !file || (fwrite(snapshot.bytes, 1, snapshot.size, file) != snapshot.size) | fclose(file);
    free(snapshot.bytes);
    return failed ? image_fail(&image, "%s: the checkpoint cannot be written (%s)", path, strerror(errno)) : 0;
}

static int restore(const char *path) {
    Bytes snapshot;
    if (begin() || read_file(&image, "checkpoint", path, &snapshot)) return 1;
    int failed = image_restore(&image, &timing, sizeof timing, snapshot);
    free(snapshot.bytes);
    return failed;
}

static int dispatch(float *swap, const char *infile, char *outname) {
    int status = INTEGER(STATUS);
    if (status == LAST) return finish();
    if (status != FIRST && status != RESTORE && !image.block)
        return image_fail(&image, "called with status %d, but not started with status 0, or stopped by an error",
                          status);
    if (status >= STEP) return step(swap, outname);

    char path[PATH_SIZE];
    read_text(path, infile, INTEGER(INFILE_LENGTH));
    switch (status) {
    case FIRST: {
        /* OpenFAST puts the deck's folder before the name, even an empty one. */
        int unused = !*file_name(path) || !strcasecmp(file_name(path), "unused");
        return begin() || (!unused && image_read_parameters(&image, path)) || step(swap, outname);
    }
    case SAVE: return save(path);
    case RESTORE: return restore(path);
    case SAVE_SUBSTEP: return image_save(&image, &timing, sizeof timing, &substep);
    case RESTORE_SUBSTEP: return image_restore(&image, &timing, sizeof timing, substep);
    default: return 0;
    }
}

static void report(const float *swap, char *message, const char *text) {
    if (message && INTEGER(MESSAGE_SIZE) > 0)
        snprintf(message, INTEGER(MESSAGE_SIZE), "wind-cosim controller, at %g s: %s", RECORD(TIME), text);
}

EXPORT void DISCON(float *swap, int *fail, const char *infile, char *outname, char *message) {
    *fail = dispatch(swap, infile, outname) ? FAILURE : SUCCESS;
    if (*fail) {
        report(swap, message, image.error);
        finish();
    } else if (USES_PLATFORM_MOTION && INTEGER(STATUS) == FIRST && !has_platform_motion(swap)) {
        *fail = WARNING;
        report(swap, message, "this host does not send the platform's motion (records 1001 to 1018), so the controller "
                              "reads zeros. That is correct only for a fixed tower base");
    }
}
