/**
 * How a matrix product is cut into tasks. Plain data, which both code and launches are made from.
 */
@NullMarked
package dev.jfuser.cpu.internal.tiling;

import org.jspecify.annotations.NullMarked;
