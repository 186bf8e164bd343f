/* The conventional Kalman filter in hardware floats, in the lab's order of operations. */

static inline float dot(const float *a, const float *b, int stride) {
    float total = a[0] * b[0];
    for (int k = 1; k < N; k++) total += a[k] * b[k * stride];
    return total;
}

void kalman(const float F[restrict N][N], const float H[restrict N], const float Q[restrict N][N],
            const float *R, float x[restrict N], float P[restrict N][N], const float *y, int steps) {
    float Fx[N], FP[N][N], PHt[N], HP[N];
    for (int step = 0; step < steps; step++) {
        if (step) {
            for (int i = 0; i < N; i++) {
                Fx[i] = dot(F[i], x, 1);
                for (int j = 0; j < N; j++) FP[i][j] = dot(F[i], (float *)P + j, N);
            }
            for (int i = 0; i < N; i++) {
                x[i] = Fx[i];
                for (int j = 0; j < N; j++) P[i][j] = dot(FP[i], F[j], 1) + Q[i][j];
            }
        }
        for (int i = 0; i < N; i++) {
            PHt[i] = dot(P[i], H, 1);
            HP[i] = dot(H, (float *)P + i, N);
        }
        float S = dot(H, PHt, 1) + *R, innovation = y[step] - dot(H, x, 1);
        for (int i = 0; i < N; i++) {
            float K = PHt[i] / S;
            x[i] += K * innovation;
            for (int j = 0; j < N; j++) P[i][j] -= K * HP[j];
        }
    }
}
