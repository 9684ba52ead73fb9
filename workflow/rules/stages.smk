# A rule for each stage. Its output is a link to the artefact in the cache, under the artefact's key.
# sepcore/stages/ has the code, and the plan says which artefacts each job reads and computes.

COMPUTE = "{params.python} -m sepcore.job {params.run:q} {output:q} {threads} 2>&1 | tee {log:q} >&2"


rule compute_mixtures:
    """Test mixtures and their true sources, made here or from a dataset, as WAV files with an index."""
    input:
        unpack(session.reads()),
    output:
        "results/keyed/mixtures/{key}.json",
    log:
        session.folder / "mixtures/{key}.log",
    benchmark:
        session.folder / "mixtures/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_features:
    """Magnitude spectrograms, or modulation tensors, of a shard of examples, recordings or mixtures."""
    input:
        unpack(session.reads("mixtures")),
    output:
        "results/keyed/features/{key}.h5",
    log:
        session.folder / "features/{key}.log",
    benchmark:
        session.folder / "features/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: session.threads
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_speech:
    """The voice's mask by the general speech model, which needs no examples."""
    input:
        unpack(session.reads("mixtures")),
    output:
        "results/keyed/speech/{key}.h5",
    log:
        session.folder / "speech/{key}.log",
    benchmark:
        session.folder / "speech/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: session.threads
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_bases:
    """One source's dictionary, learned from its examples."""
    input:
        unpack(session.reads("features")),
    output:
        "results/keyed/bases/{key}.h5",
    log:
        session.folder / "bases/{key}.log",
    benchmark:
        session.folder / "bases/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: session.threads
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_refiners:
    """A network that improves masks, trained on practice mixtures of the examples."""
    input:
        unpack(session.reads("features", "bases")),
    output:
        "results/keyed/refiners/{key}.h5",
    log:
        session.folder / "refiners/{key}.log",
    benchmark:
        session.folder / "refiners/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: session.threads
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_activations:
    """The gains of the bases in a shard, or the factors of a blind decomposition."""
    input:
        unpack(session.reads("features", "bases")),
    output:
        "results/keyed/activations/{key}.h5",
    log:
        session.folder / "activations/{key}.log",
    benchmark:
        session.folder / "activations/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: session.threads
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_masks:
    """Each source's share of each frame and bin, after smoothing, blending or refining."""
    input:
        unpack(session.reads("mixtures", "features", "speech", "bases", "refiners", "activations")),
    output:
        "results/keyed/masks/{key}.h5",
    log:
        session.folder / "masks/{key}.log",
    benchmark:
        session.folder / "masks/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: session.threads
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_stems:
    """The masks applied to the audio, or what someone else's method made of it, as WAV files with an index."""
    input:
        unpack(session.reads("mixtures", "speech", "masks")),
    output:
        "results/keyed/stems/{key}.json",
    log:
        session.folder / "stems/{key}.log",
    benchmark:
        session.folder / "stems/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: session.threads
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_transcripts:
    """The words that Whisper hears in a shard's true sources, mixtures or stems, for the metric `wer`."""
    input:
        unpack(session.reads("mixtures", "stems")),
    output:
        "results/keyed/transcripts/{key}.h5",
    log:
        session.folder / "transcripts/{key}.log",
    benchmark:
        session.folder / "transcripts/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE


rule compute_scores:
    """The metrics of a shard's stems against its true sources."""
    input:
        unpack(session.reads("mixtures", "stems", "transcripts")),
    output:
        "results/keyed/scores/{key}.h5",
    log:
        session.folder / "scores/{key}.log",
    benchmark:
        session.folder / "scores/{key}.benchmark.tsv"
    conda:
        "../envs/jobs.yaml"
    threads: 1
    resources:
        mem_mb=session.memory_mb,
        runtime=session.minutes,
    params:
        python=session.python,
        run=session.folder,
    shell:
        COMPUTE
