/* A unit is a chain of stages with all its records in one block of memory, so that a copy of the block is its state.
 *
 * model.h and model.c are generated for each export. A backend (native.c, embedded.c) supplies the backend_ functions,
 * and a front end (DISCON, FMI) calls what is declared here. A function that returns int returns 0, or else 1 with a
 * message in the unit's `error`.
 */
#ifndef COSIM_UNIT_H
#define COSIM_UNIT_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "model.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

enum { ERROR_SIZE = 2048, PATH_SIZE = 4096 };

typedef enum { IS_PARAMETER, IS_INPUT, IS_OUTPUT } Role;

/* Numbers in the block that a host may see. */
typedef struct {
    const char *name, *unit;
    size_t offset;
    int count;
    char kind; /* as in NumPy: f, i, u or b */
    int size;  /* bytes of each */
    Role role;
    double scale; /* from the block to the host */
} Variable;

typedef struct {
    unsigned char *block;
    void *constants; /* parameters too large for the block, if any */
    void *backend;
    char error[ERROR_SIZE];
} Unit;

typedef struct {
    unsigned char *bytes;
    size_t size;
} Bytes;

extern const Variable variables[];
extern const unsigned char initial_block[BLOCK_SIZE];

#define MEASUREMENTS(unit) ((Measurements *)((unit)->block + MEASUREMENTS_AT))
#define DEMANDS(unit) ((Demands *)((unit)->block + DEMANDS_AT))

int unit_fail(Unit *unit, const char *format, ...) __attribute__((format(printf, 2, 3)));
int unit_open(Unit *unit);  /* with the exported values; also resets an open unit */
int unit_close(Unit *unit); /* also fine for a zeroed unit */
int unit_step(Unit *unit);
double unit_get(const Unit *unit, const Variable *variable, int index);
int unit_set(Unit *unit, const Variable *variable, int index, double value);
int unit_read_parameters(Unit *unit, const char *path);

/* A snapshot holds the block, the backend's state, and `extra` bytes of the front end's own. The caller frees it. */
int unit_save(Unit *unit, const void *extra, size_t extra_size, Bytes *snapshot);
int unit_check(Unit *unit, size_t extra_size, Bytes snapshot);
int unit_restore(Unit *unit, void *extra, size_t extra_size, Bytes snapshot);

uint64_t checksum(const unsigned char *bytes, size_t size);
FILE *open_file(const char *path, const char *mode);
int read_file(Unit *unit, const char *what, const char *path, Bytes *contents); /* adds a zero byte */

int backend_step(Unit *unit);
int backend_stop(Unit *unit);
int backend_save(Unit *unit, Bytes *state); /* the backend keeps the bytes */
int backend_restore(Unit *unit, Bytes state);

#endif
