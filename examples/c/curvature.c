/*
 * Bound the Hessian's eigenvalues of x^2 + y*exp(y) on ever smaller boxes round the point (0.5, -1).
 *
 *     hessbound codegen "x^2 + y*exp(y)" --name phi --output .
 *     cc -O2 curvature.c phi.c -lm -o curvature
 *     ./curvature
 */

#include <stdio.h>

#include "phi.h"

int main(void)
{
    const double centre[2] = {0.5, -1.0};
    double lower[2], upper[2], value[2], eigenvalues[2], radius;
    int i, status;

    for (radius = 2.0; radius > 0.1; radius /= 2) {
        for (i = 0; i < 2; i++) {
            lower[i] = centre[i] - radius;
            upper[i] = centre[i] + radius;
        }
        status = phi(lower, upper, value, NULL, eigenvalues);
        if (status != HESSBOUND_OK) {
            fprintf(stderr, "no bound: code %d\n", status);
            return 1;
        }
        /* 17 digits identify a double. Fewer could round a bound inward. */
        printf("radius %-5g eigenvalues in [%.17g, %.17g]%s\n", radius, eigenvalues[0], eigenvalues[1],
               eigenvalues[0] >= 0 ? ", so convex" : "");
    }
    return 0;
}
