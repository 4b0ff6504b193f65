/* Stands in for OpenFAST: reads a staged deck, calls its controller for a rotor that speeds up steadily, and writes
 * every channel that was asked for. GenTq is the controller's; the others are the time. FAKE_FAULT makes it misbehave.
 */
#include <math.h>
#include <stdint.h>
#include <unistd.h>

#include "loader.h"

static char names[100][20] = {"Time"};
static int count = 1;

static char *value_of(const char *file_name, const char *key) {
    char line[2000], value[1000], word[100];
    FILE *file = fopen(file_name, "r");
    while (fgets(line, sizeof line, file))
        if ((sscanf(line, " \"%999[^\"]\" %99s", value, word) == 2 || sscanf(line, "%999s %99s", value, word) == 2) && !strcmp(word, key))
            return strdup(value);
    exit(4);
}

static void read_channels(const char *file_name) {
    char line[2000];
    FILE *file = fopen(file_name, "r");
    while (fgets(line, sizeof line, file) && !strstr(line, " OutList ")) continue;
    while (fgets(line, sizeof line, file) && sscanf(line, "\"%19[^\"]", names[count]) == 1) count++;
}

int main(int argument_count, char **arguments) {
    const char *fault = getenv("FAKE_FAULT") ? getenv("FAKE_FAULT") : "";
    if (!strcmp(arguments[1], "-v")) return !printf(" OpenFAST-v%s\n", strcmp(fault, "old") ? "4.1.2" : "3.5.5");
    if (getenv("FAKE_PID")) {
        FILE *file = fopen(getenv("FAKE_PID"), "w");
        fprintf(file, "%d", getpid());
        fclose(file);
    }
    double step = atof(value_of("ServoDyn.dat", "DLL_DT"));
    int32_t steps = lround(atof(value_of(arguments[1], "TMax")) / step) + 1 - !strcmp(fault, "short");
    const char *modules[] = {"InflowWind.dat", "ElastoDyn.dat", "AeroDyn.dat", "ServoDyn.dat"};
    for (int i = 0; i < 4; i++) read_channels(modules[i]);
    Discon *discon = find(load(value_of("ServoDyn.dat", "DLL_FileName")), value_of("ServoDyn.dat", "DLL_ProcName"));
    char *infile = value_of("ServoDyn.dat", "DLL_InFile");
    static float swap[3300];
    static char outname[12601], message[1025];
    double *data = calloc(steps * count, sizeof *data), *next = data;
    int fail = 0;
    for (int i = 0; i < steps; i++) {
        swap[0] = i > 0, swap[1] = i * step, swap[2] = step, swap[19] = 95 + i * step, swap[29] = 1e6 * sin(3 * i * step);
        swap[27] = 1, swap[60] = 3, swap[48] = sizeof message, swap[49] = strlen(infile) + 1, swap[50] = 9, swap[62] = 165;
        discon(swap, &fail, infile, strcpy(outname, "run.SrvD"), message);
        if (i == 20 && !strcmp(fault, "hang")) sleep(1000);
        if (i == 20 && !strcmp(fault, "crash")) abort();
        if (i == 20 && !strcmp(fault, "error")) fail = -1, strcpy(message, "Tower strike.");
        if (fail) {
            printf("Running.\n\nFAST_Solution:%s\n\n OpenFAST encountered an error.\n\n Aborting OpenFAST.\n", message);
            return 1;
        }
        for (int channel = 1; channel < count; channel++) *next++ = strcmp(names[channel], "GenTq") ? i * step : swap[46] / 1e3;
    }
    swap[0] = -1;
    discon(swap, &fail, infile, outname, message);

    FILE *file = fopen("run.outb", "wb");
    fwrite(&(int16_t){3}, 2, 1, file);
    fwrite((int32_t[]){count - 1, steps}, 4, 2, file);
    fwrite((double[]){0, step}, 8, 2, file);
    fwrite(&(int32_t){0}, 4, 1, file);
    for (int i = 0; i < 2 * count; i++) fprintf(file, "%-10.10s", i < count ? names[i] : i == count ? "(s)" : "(-)");
    fwrite(data, sizeof *data, next - data, file);
    return fclose(file);
}
