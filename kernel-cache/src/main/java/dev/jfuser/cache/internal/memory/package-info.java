/** The memory tier, and kernel lifetimes. */
@NullMarked
package dev.jfuser.cache.internal.memory;

import org.jspecify.annotations.NullMarked;
