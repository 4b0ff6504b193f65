/* The backend that runs the stages in Python.
 *
 * The library does not link against Python. It joins the interpreter of a host that has one, and otherwise loads the
 * one recorded at export, with global scope so that extension modules find it. The interpreter is never finalised.
 */
#define _GNU_SOURCE
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "unit.h"

#ifdef _WIN32
#include <windows.h>
static SRWLOCK lock = SRWLOCK_INIT;
#define LOCK() AcquireSRWLockExclusive(&lock)
#define UNLOCK() ReleaseSRWLockExclusive(&lock)
#else
#include <dlfcn.h>
#include <pthread.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
#define LOCK() pthread_mutex_lock(&lock)
#define UNLOCK() pthread_mutex_unlock(&lock)
#endif

extern const unsigned char payload[];
extern const size_t payload_size;

/* cosim/export/embedded.py fills this in. Each function returns 0 only if it ran to its end. */
static struct {
    int (*step)(Unit *);
    int (*stop)(Unit *);
    int (*save)(Unit *, Bytes *);
    int (*restore)(Unit *, Bytes *);
} python;

static const char *setting(const char *variable, const char *recorded) {
    const char *value = getenv(variable);
    return value && *value ? value : recorded;
}

static void *symbol(void *library, const char *name) {
#ifdef _WIN32
    return (void *)GetProcAddress(library, name);
#else
    return dlsym(library, name);
#endif
}

static void *load_python(Unit *unit) {
    const char *path = setting("COSIM_LIBPYTHON", PYTHON_LIBRARY);
#ifdef _WIN32
    void *library = LoadLibraryExA(path, NULL, LOAD_WITH_ALTERED_SEARCH_PATH);
    const char *cause = "not found, or of another bitness";
#else
    void *library = dlopen(NULL, RTLD_NOW);
    if (!symbol(library, "Py_IsInitialized")) library = *path ? dlopen(path, RTLD_NOW | RTLD_GLOBAL) : NULL;
    const char *cause = library || !*path ? "the Python that exported this has none" : dlerror();
#endif
    if (library && symbol(library, "Py_IsInitialized")) return library;
    unit_fail(unit, "Python's shared library '%s' cannot be loaded (%s). Export again here, or set COSIM_LIBPYTHON", path, cause);
    return NULL;
}

static int start_interpreter(Unit *unit, void *library) {
    /* Python ends the whole process if it cannot find its files, so look for them first. */
    const char *program = setting("COSIM_PYTHON", PYTHON_PROGRAM);
    FILE *file = open_file(program, "rb");
    if (!file) return unit_fail(unit, "the Python environment of %s is gone. Export again, or set COSIM_PYTHON", program);
    fclose(file);
    char host_locale[256];
    snprintf(host_locale, sizeof host_locale, "%s", setlocale(LC_CTYPE, NULL));
    int *utf8_mode = symbol(library, "Py_UTF8Mode"), *no_environment = symbol(library, "Py_IgnoreEnvironmentFlag");
    if (utf8_mode) *utf8_mode = 1;
    if (no_environment) *no_environment = 1;
    wchar_t *name = ((wchar_t *(*)(const char *, size_t *))symbol(library, "Py_DecodeLocale"))(program, NULL);
    ((void (*)(const wchar_t *))symbol(library, "Py_SetProgramName"))(name);
    ((void (*)(int))symbol(library, "Py_InitializeEx"))(0);
    ((void *(*)(void))symbol(library, "PyEval_SaveThread"))();
    setlocale(LC_CTYPE, host_locale);
    return 0;
}

static int connect_once(Unit *unit) {
    void *library = load_python(unit);
    if (!library) return 1;
    if (!((int (*)(void))symbol(library, "Py_IsInitialized"))() && start_interpreter(unit, library)) return 1;
    char code[sizeof BOOTSTRAP + 200];
    snprintf(code, sizeof code, "exec(%s, {'table': %llu, 'payload': %llu, 'size': %llu, 'error': %llu})", BOOTSTRAP,
             (unsigned long long)(uintptr_t)&python, (unsigned long long)(uintptr_t)payload,
             (unsigned long long)payload_size, (unsigned long long)(uintptr_t)unit->error);
    unit_fail(unit, "Python could not start the controller; see its own message");
    int state = ((int (*)(void))symbol(library, "PyGILState_Ensure"))();
    ((int (*)(const char *, void *))symbol(library, "PyRun_SimpleStringFlags"))(code, NULL);
    ((void (*)(int))symbol(library, "PyGILState_Release"))(state);
    return !python.restore;
}

static int reach_python(Unit *unit) {
    if (unit->backend) return 0;
    LOCK();
    int failed = !python.restore && connect_once(unit);
    UNLOCK();
    if (!failed) unit->backend = &python;
    return failed;
}

int backend_step(Unit *unit) { return reach_python(unit) || python.step(unit); }
int backend_save(Unit *unit, Bytes *state) { return reach_python(unit) || python.save(unit, state); }
int backend_restore(Unit *unit, Bytes state) { return reach_python(unit) || python.restore(unit, &state); }

int backend_stop(Unit *unit) {
    int failed = unit->backend && python.stop(unit);
    unit->backend = NULL;
    return failed;
}
