/** Compares a device with the interpreter. */
@NullMarked
package dev.jfuser.cli.internal.check;

import org.jspecify.annotations.NullMarked;
