/* The model of model.py. Build it with: cc model.c -o model -lm */
#include <math.h>
#include <stdio.h>

int main(void) {
    const double data[] = {4.9, 5.6, 4.4, 5.1, 6.0};
    double mu, sigma;
    while (scanf("%lf %lf", &mu, &sigma) == 2) {
        double sum = -sigma;
        for (int i = 0; i < 5; i++) sum -= 0.5 * pow((data[i] - mu) / sigma, 2) + log(sigma);
        printf("%.17g\n", sum);
        fflush(stdout);
    }
}
