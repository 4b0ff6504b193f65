/* The backend that calls the kernels' machine code. All their state is in the block. */
#include "unit.h"

typedef int32_t Step(void *result, void **exception, void *parameters, void *state, void *measurements, void *demands);

/* STAGES(X) calls X(function, name, parameters, state) for each stage. An offset of -1 means the unit's constants. */
#define DECLARE(function, name, parameters, state) Step function;
#define ENTRY(function, name, parameters, state) {function, name, parameters, state},
STAGES(DECLARE)

static const struct {
    Step *step;
    const char *failure;
    long parameters, state;
} stages[] = {STAGES(ENTRY)};

int backend_step(Unit *unit) {
    for (size_t i = 0; i < sizeof stages / sizeof *stages; i++) {
        uint64_t result[4], exception;
        void *parameters = stages[i].parameters < 0 ? unit->constants : unit->block + stages[i].parameters;
        void *state = unit->block + stages[i].state;
        if (stages[i].step(result, (void **)&exception, parameters, state, MEASUREMENTS(unit), DEMANDS(unit)) > 0)
            return unit_fail(unit, "%s", stages[i].failure);
    }
    return 0;
}

int backend_stop(Unit *unit) { return 0; }
int backend_save(Unit *unit, Bytes *state) { return 0; }
int backend_restore(Unit *unit, Bytes state) { return 0; }
