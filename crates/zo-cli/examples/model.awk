# The model of model.py, started for each point: zo sample --one-shot ... -- awk -f model.awk --
BEGIN {
    mu = ARGV[1]; sigma = ARGV[2]; sum = -sigma
    count = split("4.9 5.6 4.4 5.1 6.0", data)
    for (i = 1; i <= count; i++) sum -= 0.5 * ((data[i] - mu) / sigma) ^ 2 + log(sigma)
    printf "%.17g\n", sum
}
