/* The functions of memory_image.h that do not depend on the backend or the front end. */
#include "memory_image.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <windows.h>
#endif

/* The start of a snapshot. The checksum covers everything after it. */
typedef struct {
    char magic[8];
    uint32_t version, extra_size;
    char token[40];
    uint64_t backend_size, checksum;
} Header;

static const char MAGIC[8] = "windsim";
enum { SNAPSHOT_VERSION = 1 };
/* A snapshot holds the block without the bytes from UNSAVED_START up to UNSAVED_END. */
enum { TAIL_SIZE = BLOCK_SIZE - UNSAVED_END, SAVED_SIZE = UNSAVED_START + TAIL_SIZE };

static const double MAX_PITCH_DEMAND = 3.1415927; /* rad: pi, rounded up to single precision */

int image_fail(MemoryImage *image, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(image->error, sizeof image->error, format, arguments);
    va_end(arguments);
    return 1;
}

int image_open(MemoryImage *image) {
    if (image->block)
        backend_stop(image);
    else if (!(image->block = malloc(BLOCK_SIZE)))
        return image_fail(image, "out of memory");
    memcpy(image->block, initial_block, BLOCK_SIZE);
    return 0;
}

int image_close(MemoryImage *image) {
    int failed = image->block ? backend_stop(image) : 0;
    free(image->block);
    free(image->constants);
    image->block = image->constants = NULL;
    return failed;
}

int image_step(MemoryImage *image) {
    if (backend_step(image)) return 1;
    const Demands *demands = DEMANDS(image);
    if (!isfinite(demands->generator_torque + demands->yaw_rate + demands->brake_torque))
        return image_fail(image, "the demands for torque, yaw rate and brake are %g, %g and %g; all must be finite",
                          demands->generator_torque, demands->yaw_rate, demands->brake_torque);
    for (int blade = 0; blade < MEASUREMENTS(image)->blade_count; blade++)
        if (!(fabs(demands->pitch[blade]) <= MAX_PITCH_DEMAND))
            return image_fail(image, "the pitch demand for blade %d is %g rad; it must lie between -pi and pi",
                              blade + 1, demands->pitch[blade]);
    return 0;
}

double image_get(const MemoryImage *image, const Variable *variable, int index) {
    const unsigned char *place = image->block + variable->offset + (size_t)index * variable->size;
    union { double wide; float narrow; uint64_t bits; } number = {.bits = 0};
    memcpy(&number, place, variable->size); /* all targets are little-endian */
    int unused_bits = 64 - 8 * variable->size;
    double value = variable->kind == 'f'   ? (unused_bits ? number.narrow : number.wide)
                   : variable->kind == 'i' ? (double)((int64_t)(number.bits << unused_bits) >> unused_bits)
                                           : (double)number.bits;
    return value * variable->scale;
}

int image_set(MemoryImage *image, const Variable *variable, int index, double value) {
    union { double wide; float narrow; int64_t integer; } number;
    if (!isfinite(value)) return image_fail(image, "%s must be finite, but is %g", variable->name, value);
    if (variable->kind == 'f' && variable->size == 8)
        number.wide = value;
    else if (variable->kind == 'f')
        number.narrow = (float)value;
    else {
        double limit =
            variable->kind == 'b' ? 2 : ldexp(1, 8 * variable->size - (variable->kind == 'i' || variable->size == 8));
        if (value != floor(value) || value >= limit || value < (variable->kind == 'i' ? -limit : 0))
            return image_fail(image, "%s must be a whole number within its range, but is %g", variable->name, value);
        number.integer = (int64_t)value;
    }
    memcpy(image->block + variable->offset + (size_t)index * variable->size, &number, variable->size);
    return 0;
}

uint64_t checksum(const unsigned char *bytes, size_t size) {
    uint64_t hash = 14695981039346656037u; /* FNV-1a */
    while (size--) hash = (hash ^ *bytes++) * 1099511628211u;
    return hash;
}

int image_save(MemoryImage *image, const void *extra, size_t extra_size, Bytes *snapshot) {
    Bytes state = {NULL, 0};
    if (backend_save(image, &state)) return 1;
    size_t size = sizeof(Header) + extra_size + SAVED_SIZE + state.size;
    unsigned char *bytes = realloc(snapshot->bytes, size);
    if (!bytes) return image_fail(image, "out of memory");
    *snapshot = (Bytes){bytes, size};
    unsigned char *body = bytes + sizeof(Header);
    memcpy(body, extra, extra_size);
    memcpy(body + extra_size, image->block, UNSAVED_START);
    memcpy(body + extra_size + UNSAVED_START, image->block + UNSAVED_END, TAIL_SIZE);
    if (state.size) memcpy(body + extra_size + SAVED_SIZE, state.bytes, state.size);
    Header header = {
        .version = SNAPSHOT_VERSION, .extra_size = (uint32_t)extra_size, .token = TOKEN, .backend_size = state.size};
    memcpy(header.magic, MAGIC, sizeof MAGIC);
    header.checksum = checksum(body, size - sizeof header);
    memcpy(bytes, &header, sizeof header);
    return 0;
}

int image_check(MemoryImage *image, size_t extra_size, Bytes snapshot) {
    Header header;
    if (snapshot.size < sizeof header || memcmp(snapshot.bytes, MAGIC, sizeof MAGIC))
        return image_fail(image, "this is not a saved state of wind-cosim");
    memcpy(&header, snapshot.bytes, sizeof header);
    if (header.version != SNAPSHOT_VERSION || header.extra_size != extra_size ||
        memcmp(header.token, TOKEN, sizeof TOKEN))
        return image_fail(image, "the saved state belongs to another export; restore it with the one that saved it");
    unsigned char *body = snapshot.bytes + sizeof header;
    size_t size = snapshot.size - sizeof header, fixed = extra_size + SAVED_SIZE;
    if (size < fixed || size - fixed != header.backend_size || checksum(body, size) != header.checksum)
        return image_fail(image, "the saved state is cut short or damaged");
    return 0;
}

int image_restore(MemoryImage *image, void *extra, size_t extra_size, Bytes snapshot) {
    if (image_check(image, extra_size, snapshot)) return 1;
    unsigned char *body = snapshot.bytes + sizeof(Header);
    size_t size = snapshot.size - sizeof(Header), fixed = extra_size + SAVED_SIZE;
    memcpy(extra, body, extra_size);
    memcpy(image->block, body + extra_size, UNSAVED_START);
    memcpy(image->block + UNSAVED_END, body + extra_size + UNSAVED_START, TAIL_SIZE);
    return backend_restore(image, (Bytes){body + fixed, size - fixed});
}

FILE *open_file(const char *path, const char *mode) {
#ifdef _WIN32
    /* FMI gives paths in UTF-8. One that is not valid UTF-8 is in the system's code page, which fopen expects. */
    wchar_t wide_path[PATH_SIZE], wide_mode[8];
    if (MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide_path, PATH_SIZE) &&
        MultiByteToWideChar(CP_UTF8, 0, mode, -1, wide_mode, 8))
        return _wfopen(wide_path, wide_mode);
#endif
    return fopen(path, mode);
}

int read_file(MemoryImage *image, const char *what, const char *path, Bytes *contents) {
    FILE *file = open_file(path, "rb");
    if (!file) return image_fail(image, "%s: the %s cannot be read (%s). Check the path", path, what, strerror(errno));
    long size = fseek(file, 0, SEEK_END) ? -1 : ftell(file);
    rewind(file);
    unsigned char *bytes = size >= 0 && size < INT32_MAX ? malloc((size_t)size + 1) : NULL;
    int complete = bytes && fread(bytes, 1, size, file) == (size_t)size;
    fclose(file);
    if (!complete) {
        free(bytes);
        return image_fail(image, "%s: the %s cannot be read. Check that it is a file", path, what);
    }
    bytes[size] = 0;
    *contents = (Bytes){bytes, (size_t)size};
    return 0;
}
