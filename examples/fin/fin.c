/* A stand-in for a simulation: the heat that a cooling fin sheds, by finite volumes.
 *
 * usage: fin INPUT. The input gives a length, a cross-section's area and the fin's relative
 * thickness at five stations from root to tip. The thicknesses are scaled to fill that area. */
#include <stdio.h>

enum { STATIONS = 5, CELLS = 400 };
static const double CONDUCTIVITY = 200.0, TRANSFER = 50.0, ROOT_EXCESS = 80.0;

static double thickness_at(const double *stations, double share) {
    int left = (int)(share * (STATIONS - 1));
    double between = share * (STATIONS - 1) - left;
    return stations[left] + between * (stations[left + 1] - stations[left]);
}

int main(int argc, char **argv) {
    double length, area, t[STATIONS];
    FILE *input = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!input || fscanf(input, " length %lf area %lf thickness %lf %lf %lf %lf %lf", &length,
                         &area, t, t + 1, t + 2, t + 3, t + 4) != 2 + STATIONS) {
        fprintf(stderr, "fin: cannot read the input\n");
        return 1;
    }
    double mean = (t[0] / 2 + t[1] + t[2] + t[3] + t[4] / 2) / (STATIONS - 1);
    double scale = area / (length * mean), width = length / CELLS;

    /* From the tip inwards: all that lies beyond a face is one conductance to the air. */
    double beyond = 0.0;
    for (int cell = CELLS - 1; cell >= 0; cell--) {
        double thickness = scale * thickness_at(t, (cell + 0.5) / CELLS);
        double half_cell = width / (2 * CONDUCTIVITY * thickness);
        beyond = beyond / (1 + beyond * half_cell) + 2 * TRANSFER * width;
        beyond = beyond / (1 + beyond * half_cell);
    }
    printf("heat flow = %.12E W/m\n", beyond * ROOT_EXCESS);
    printf("solved on %d cells\n", CELLS);
    return 0;
}
