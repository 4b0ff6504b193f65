#include "instance.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8, BROKEN = 16 };

/* What a saved state holds beside the unit. */
typedef struct {
    double start, time, ticks;
    uint64_t scenario; /* a checksum of the plant's */
    int64_t mode;
} Progress;

struct Instance {
    Unit unit;
    Progress progress;
    Logger logger;
    char name[256], resources[PATH_SIZE], scenario[PATH_SIZE];
};

static const struct {
    int variable, index;
} ports[PORT_COUNT + 1] = {PORTS};

int instance_refuse(Instance *self, const char *message) {
    if (self && self->logger.function) self->logger.write(self->logger.function, self->logger.environment, self->name, message);
    return FAILED;
}

static int report(Instance *self, int failed) { return failed ? instance_refuse(self, self->unit.error) : OK; }

static int expect(Instance *self, int modes, const char *action) {
    if (!self) return FAILED;
    const int mode = (int)self->progress.mode;
    const char *when = mode == INSTANTIATED ? "before initialisation" : mode == INITIALISING ? "during initialisation"
                       : mode == STEPPING   ? "after initialisation"  : mode == TERMINATED   ? "after termination"
                                                                                             : "after a failed step";
    return report(self, !(mode & modes) && unit_fail(&self->unit, "cannot %s %s", action, when));
}

/* A scenario is the token, the block at time 0, and then the turbine and its wind. */
static int load_scenario(Instance *self, const char *name) {
    enum { TOKEN_SIZE = 64 };
    char path[2 * PATH_SIZE];
    snprintf(path, sizeof path, "%s%s", *name ? name : self->resources, *name ? "" : "/scenario.bin");
    Bytes file;
    if (read_file(&self->unit, "scenario", path, &file)) return 1;
    uint64_t size = 0;
    if (file.size > TOKEN_SIZE + BLOCK_SIZE) memcpy(&size, file.bytes + TOKEN_SIZE - sizeof size, sizeof size);
    if (size != file.size || memcmp(file.bytes, TOKEN, sizeof TOKEN)) {
        free(file.bytes);
        return unit_fail(&self->unit, "%s is not a whole scenario for this FMU", path);
    }
    self->progress.scenario = checksum(file.bytes, file.size);
    memcpy(self->unit.block, file.bytes + TOKEN_SIZE, BLOCK_SIZE);
    memmove(file.bytes, file.bytes + TOKEN_SIZE + BLOCK_SIZE, file.size - TOKEN_SIZE - BLOCK_SIZE);
    free(self->unit.constants);
    self->unit.constants = file.bytes;
    snprintf(self->scenario, sizeof self->scenario, "%s", name);
    return 0;
}

int instance_reset(Instance *self) {
    if (!self) return FAILED;
    self->progress = (Progress){.mode = INSTANTIATED};
    return report(self, unit_open(&self->unit) || (PLANT && load_scenario(self, "")));
}

Instance *instance_create(const char *name, const char *token, const char *resources, Logger logger) {
    Instance *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->logger = logger;
    snprintf(self->name, sizeof self->name, "%s", name ? name : "");
    snprintf(self->resources, sizeof self->resources, "%s", resources ? resources : "");
    int matches = token && !strcmp(token, TOKEN);
    if (!matches) instance_refuse(self, "the model description does not belong to this binary, or co-simulation was not asked for");
    if (matches && instance_reset(self) == OK) return self;
    instance_free(self);
    return NULL;
}

void instance_free(Instance *self) {
    if (self) report(self, unit_close(&self->unit));
    free(self);
}

int instance_set_start(Instance *self, double time) {
    if (expect(self, INSTANTIATED, "set the start time")) return FAILED;
    self->progress.start = self->progress.time = time;
    return OK;
}

int instance_enter_initialisation(Instance *self) {
    if (expect(self, INSTANTIATED, "enter initialisation")) return FAILED;
    self->progress.mode = INITIALISING;
    return OK;
}

int instance_exit_initialisation(Instance *self) {
    if (expect(self, INITIALISING, "exit initialisation")) return FAILED;
    const Measurements *measured = MEASUREMENTS(&self->unit);
    if (!(measured->time_step > 0) || measured->blade_count < 2 || measured->blade_count > 3)
        return instance_refuse(self, "time_step must be positive, and blade_count 2 or 3");
    self->progress.mode = STEPPING;
    return OK;
}

int instance_terminate(Instance *self) {
    if (expect(self, STEPPING | BROKEN, "terminate")) return FAILED;
    self->progress.mode = TERMINATED;
    return OK;
}

/* Until its first sample, a controller demands what it measures. */
static void hold_measured(Instance *self) {
    if (PLANT || self->progress.ticks) return;
    memcpy(DEMANDS(&self->unit)->pitch, MEASUREMENTS(&self->unit)->pitch, sizeof DEMANDS(&self->unit)->pitch);
    DEMANDS(&self->unit)->generator_torque = MEASUREMENTS(&self->unit)->generator_torque;
}

/* A controller samples at each tick in [time, time + length); a plant moves on to each in (time, time + length]. */
int instance_step(Instance *self, double time, double length) {
    if (expect(self, STEPPING, "step")) return FAILED;
    Progress *progress = &self->progress;
    Unit *unit = &self->unit;
    const double step = MEASUREMENTS(unit)->time_step;
    if (!(length > 0 && isfinite(length) && fabs(time - progress->time) <= 1e-3 * fmin(step, length) + 1e-12 * fabs(time)))
        return report(self, unit_fail(unit, "a step of %g s from %.9g s was asked for, but the FMU is at %.9g s", length, time, progress->time));
    const double reached = (time + length - progress->start) / step;
    for (const double due = PLANT ? floor(reached + 1e-6) : ceil(reached - 1e-6); progress->ticks < due; progress->ticks++) {
        hold_measured(self);
        const double now = progress->start + (progress->ticks + PLANT) * step;
        MEASUREMENTS(unit)->time = now;
        if (unit_step(unit)) {
            char cause[ERROR_SIZE];
            strcpy(cause, unit->error);
            progress->mode = BROKEN;
            return report(self, unit_fail(unit, "at %g s: %s", now, cause));
        }
    }
    progress->time = time + length;
    return OK;
}

double instance_time(const Instance *self) { return self ? self->progress.time : 0; }

static int unknown(Instance *self, uint32_t reference) {
    return report(self, unit_fail(&self->unit, "no variable of that type has the value reference %u", (unsigned)reference));
}

int instance_get(Instance *self, const uint32_t *references, size_t count, double *values) {
    if (!self) return FAILED;
    hold_measured(self);
    for (size_t i = 0; i < count; i++) {
        if (references[i] > PORT_COUNT) return unknown(self, references[i]);
        const size_t port = references[i] - 1;
        values[i] = references[i] ? unit_get(&self->unit, &variables[ports[port].variable], ports[port].index) : self->progress.time;
    }
    return OK;
}

int instance_set(Instance *self, const uint32_t *references, size_t count, const double *values) {
    if (expect(self, INSTANTIATED | INITIALISING | STEPPING, "set a value")) return FAILED;
    for (size_t i = 0; i < count; i++) {
        if (!references[i] || references[i] > PORT_COUNT) return unknown(self, references[i]);
        const Variable *variable = &variables[ports[references[i] - 1].variable];
        if (variable->role == IS_OUTPUT) return report(self, unit_fail(&self->unit, "%s is an output", variable->name));
        if (variable->role == IS_PARAMETER && expect(self, INSTANTIATED | INITIALISING, "set a parameter")) return FAILED;
        if (report(self, unit_set(&self->unit, variable, ports[references[i] - 1].index, values[i]))) return FAILED;
    }
    return OK;
}

int instance_get_text(Instance *self, const uint32_t *references, size_t count, const char **values) {
    for (size_t i = 0; self && i < count; i++) {
        if (!PLANT || references[i] != PORT_COUNT + 1) return unknown(self, references[i]);
        values[i] = self->scenario;
    }
    return self ? OK : FAILED;
}

int instance_set_text(Instance *self, const uint32_t *references, size_t count, const char *const *values) {
    if (count && expect(self, INSTANTIATED | INITIALISING, "set the scenario")) return FAILED;
    for (size_t i = 0; i < count; i++) {
        if (!PLANT || references[i] != PORT_COUNT + 1 || !values[i]) return unknown(self, references[i]);
        if (strcmp(values[i], self->scenario) && report(self, load_scenario(self, values[i]))) return FAILED;
    }
    return OK;
}

int instance_no_such_type(Instance *self, size_t count) {
    return count ? instance_refuse(self, "there are no variables of that type") : OK;
}

int instance_get_state(Instance *self, void **state) {
    if (!self || !state) return FAILED;
    Bytes *snapshot = *state ? *state : calloc(1, sizeof *snapshot);
    if (!snapshot) return instance_refuse(self, "out of memory");
    int failed = unit_save(&self->unit, &self->progress, sizeof self->progress, snapshot);
    if (failed && !*state)
        free(snapshot);
    else
        *state = snapshot;
    return report(self, failed);
}

int instance_set_state(Instance *self, void *state) {
    if (!self || !state) return instance_refuse(self, "there is no state to set");
    const uint64_t scenario = self->progress.scenario;
    if (report(self, unit_restore(&self->unit, &self->progress, sizeof self->progress, *(Bytes *)state))) return FAILED;
    if (self->progress.scenario == scenario) return OK;
    self->progress = (Progress){.scenario = scenario, .mode = BROKEN};
    return instance_refuse(self, "the state was saved in another scenario");
}

int instance_free_state(void **state) {
    if (state && *state) {
        free(((Bytes *)*state)->bytes);
        free(*state);
        *state = NULL;
    }
    return OK;
}

int instance_state_size(Instance *self, void *state, size_t *size) {
    if (!state || !size) return instance_refuse(self, "there is no state to measure");
    *size = ((Bytes *)state)->size;
    return OK;
}

int instance_serialise(Instance *self, void *state, void *bytes, size_t size) {
    if (!state || !bytes || size < ((Bytes *)state)->size) return instance_refuse(self, "the buffer is too small for the state");
    memcpy(bytes, ((Bytes *)state)->bytes, ((Bytes *)state)->size);
    return OK;
}

int instance_deserialise(Instance *self, const void *bytes, size_t size, void **state) {
    if (!self || !bytes || !state) return FAILED;
    if (report(self, unit_check(&self->unit, sizeof self->progress, (Bytes){(unsigned char *)bytes, size}))) return FAILED;
    Bytes *snapshot = malloc(sizeof *snapshot);
    if (!snapshot || !(snapshot->bytes = malloc(size))) {
        free(snapshot);
        return instance_refuse(self, "out of memory");
    }
    memcpy(snapshot->bytes, bytes, snapshot->size = size);
    *state = snapshot;
    return OK;
}
