package dev.jfuser.cuda.internal.descriptor;

/**
 * The properties of a device that decide launch shapes.
 *
 * @param maximumBlocks the most blocks in one grid
 */
public record DeviceLimits(int multiprocessors, int maximumBlocks) {}
