/** Text embeddings and relevance scores from a transformer and its tokenizer. */
@NullMarked
package dev.jfuser.embeddings;

import org.jspecify.annotations.NullMarked;
