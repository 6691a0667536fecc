package dev.jfuser.cuda.internal.emit;

/**
 * What kernels may use.
 *
 * @param tf32 whether tensor cores may multiply f32 operands, rounded to 10 bits of fraction
 */
public record CudaFeatures(boolean tma, boolean tensorCores, boolean tf32) {}
