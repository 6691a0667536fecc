package dev.jfuser.cuda.internal.emit;

import java.util.List;

/**
 * How one stage is launched for one shape.
 *
 * @param blocks positive; past the device's limit they take several grids
 * @param tensorMaps those that are legal for the shape
 * @param layout how the work falls to threads, for people
 */
public record Dispatch(
    Entry entry, long blocks, int threads, List<TmaMatrix> tensorMaps, String layout) {}
