/**
 * Gets an executable the steps and the kernels that a call needs: from memory, from a store, or
 * from the compiler.
 */
@NullMarked
package dev.jfuser.launch.internal.kernels;

import org.jspecify.annotations.NullMarked;
