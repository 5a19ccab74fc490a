import it.unimi.dsi.webgraph.ImmutableGraph;
import java.io.PrintWriter;
import java.util.Arrays;

/** ReadArcs BASENAME FILE: lists a graph's arcs, and fails unless seeking and scanning agree. */
public class ReadArcs {
    public static void main(String[] arguments) throws Exception {
        ImmutableGraph graph = ImmutableGraph.load(arguments[0]);
        var scan = ImmutableGraph.loadOffline(arguments[0]).nodeIterator();
        long arcs = 0;
        try (var out = new PrintWriter(arguments[1])) {
            out.println("src dst");
            while (scan.hasNext()) {
                int node = scan.nextInt();
                int[] scanned = Arrays.copyOf(scan.successorArray(), scan.outdegree());
                int[] sought = Arrays.copyOf(graph.successorArray(node), graph.outdegree(node));
                if (!Arrays.equals(scanned, sought)) throw new AssertionError("node " + node);
                for (int successor : scanned) out.println(node + " " + successor);
                arcs += scanned.length;
            }
        }
        if (arcs != graph.numArcs()) throw new AssertionError(arcs + " arcs");
    }
}
