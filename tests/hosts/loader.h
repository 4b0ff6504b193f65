/* Loading a library as OpenFAST does: lazily, and with local scope. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#include <windows.h>
#define dlopen(path, flags) ((void *)LoadLibraryA(path))
#define dlsym(library, name) ((void *)GetProcAddress(library, name))
#define dlclose FreeLibrary
#define dlerror() "LoadLibrary failed"
#else
#include <dlfcn.h>
#endif

typedef void Discon(float *swap, int *fail, char *infile, char *outname, char *message);

static void *load(const char *path) {
    void *library = dlopen(path, RTLD_LAZY);
    if (!library) {
        printf("%s\n", dlerror());
        exit(3);
    }
    return library;
}

static void *find(void *library, const char *name) {
    void *function = dlsym(library, name);
    if (!function) {
        printf("no %s\n", name);
        exit(3);
    }
    return function;
}
