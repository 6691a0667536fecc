/** jfuser beside the embedding models that LangChain4j ships. */
@NullMarked
package dev.jfuser.examples.langchain4j;

import org.jspecify.annotations.NullMarked;
