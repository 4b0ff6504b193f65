/* An FMU's behaviour, apart from the two versions' spelling. Functions return an FMI status, and log why they fail.
 *
 * Value reference 0 is time, the ports follow, and a plant's scenario comes last.
 */
#ifndef COSIM_INSTANCE_H
#define COSIM_INSTANCE_H

#include "unit.h"

enum { OK = 0, FAILED = 3 };

typedef struct Instance Instance;

typedef struct {
    void (*write)(const void *function, void *environment, const char *name, const char *message);
    const void *function;
    void *environment;
} Logger;

Instance *instance_create(const char *name, const char *token, const char *resources, Logger logger);
void instance_free(Instance *self);
int instance_reset(Instance *self);
int instance_set_start(Instance *self, double time);
int instance_enter_initialisation(Instance *self);
int instance_exit_initialisation(Instance *self);
int instance_terminate(Instance *self);
int instance_step(Instance *self, double time, double length);
double instance_time(const Instance *self);

int instance_get(Instance *self, const uint32_t *references, size_t count, double *values);
int instance_set(Instance *self, const uint32_t *references, size_t count, const double *values);
int instance_get_text(Instance *self, const uint32_t *references, size_t count, const char **values);
int instance_set_text(Instance *self, const uint32_t *references, size_t count, const char *const *values);
int instance_no_such_type(Instance *self, size_t count);

int instance_get_state(Instance *self, void **state);
int instance_set_state(Instance *self, void *state);
int instance_free_state(void **state);
int instance_state_size(Instance *self, void *state, size_t *size);
int instance_serialise(Instance *self, void *state, void *bytes, size_t size);
int instance_deserialise(Instance *self, const void *bytes, size_t size, void **state);

int instance_refuse(Instance *self, const char *message);

/* Every function of the standard must exist. The caller pops the arguments, so one signature serves for all. */
#define UNSUPPORTED(function) \
    EXPORT int function(Instance *self) { return instance_refuse(self, #function " is not supported"); }

#endif
